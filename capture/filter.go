package capture

// A Filter keeps the frames that match a pcap-filter(7) expression. It is for
// one goroutine at a time.
type Filter struct {
	expression string
	programs   map[LinkType]filterProgram
}

// A filterProgram is the expression as compiled for one link type.
type filterProgram struct {
	matches func(*Frame) bool
	err     error
}

// CompileFilter checks an expression, which must be valid for Ethernet or for
// Linux cooked frames. It needs [HaveLibpcap].
func CompileFilter(expression string) (*Filter, error) {
	f := &Filter{expression: expression, programs: map[LinkType]filterProgram{}}
	_, err := f.program(LinkEthernet)
	if err != nil {
		// Words such as "ifindex" and "inbound" need a cooked header.
		if _, cookedErr := f.program(LinkLinuxSLL2); cookedErr != nil {
			return nil, err
		}
	}
	return f, nil
}

// Apply removes the frames that do not match from b, and returns their number.
// If the expression makes no sense for a frame's link type, as "vlan" for raw
// IP, that frame is kept and Apply returns an error after doing all the rest.
func (f *Filter) Apply(b *Batch) (removed int, err error) {
	var (
		current *Interface
		matches func(*Frame) bool
	)
	kept := 0
	for i := range b.Frames {
		frame := &b.Frames[i]
		if frame.Interface != current {
			var unfit error
			if matches, unfit = f.program(frame.Interface.LinkType); unfit != nil {
				err = unfit
			}
			current = frame.Interface
		}
		if matches == nil || matches(frame) {
			b.Frames[kept] = *frame
			kept++
		}
	}
	removed = len(b.Frames) - kept
	b.Frames = b.Frames[:kept]
	return removed, err
}

// program compiles the expression when it first meets a link type.
func (f *Filter) program(linkType LinkType) (func(*Frame) bool, error) {
	p, known := f.programs[linkType]
	if !known {
		p.matches, p.err = compileExpression(f.expression, linkType)
		f.programs[linkType] = p
	}
	return p.matches, p.err
}
