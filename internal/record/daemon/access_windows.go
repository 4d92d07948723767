package daemon

import "errors"

func checkWritable(string) error { return errors.ErrUnsupported }
