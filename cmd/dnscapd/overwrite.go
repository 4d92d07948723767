package main

import (
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// inputsOf returns the files that a command line names to be read.
func inputsOf(cmd *cobra.Command, args []string) []string {
	inputs := append([]string{}, args...)
	if flag := cmd.Flags().Lookup("config"); flag != nil {
		inputs = append(inputs, flag.Value.String())
	}
	if flag := cmd.Flags().Lookup("geoip"); flag != nil {
		inputs = append(inputs, flag.Value.(pflag.SliceValue).GetSlice()...)
	}
	return inputs
}

// refuseToOverwrite returns an error if the command's output is one of inputs,
// under any name or as a redirection.
func refuseToOverwrite(cmd *cobra.Command, inputs ...string) error {
	path := "-"
	if flag := cmd.Flags().Lookup("output"); flag != nil {
		path = flag.Value.String()
	}
	output, err := statOrStream(path, os.Stdout)
	if err != nil || !output.Mode().IsRegular() {
		return nil // writing it reports any error
	}
	for _, path := range inputs {
		if input, err := statOrStream(path, os.Stdin); err == nil && os.SameFile(input, output) {
			if path == "-" {
				path = "standard input"
			}
			return usageError(fmt.Errorf("the output would overwrite %s, which is read: write to another file", path))
		}
	}
	return nil
}

func statOrStream(path string, stream *os.File) (fs.FileInfo, error) {
	if path == "-" {
		return stream.Stat()
	}
	return os.Stat(path)
}
