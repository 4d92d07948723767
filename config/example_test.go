package config_test

import (
	"fmt"

	"github.com/dnscapd/dnscapd/config"
)

func ExampleLoad() {
	cfg, err := config.Load("", []string{"capture.ports=[53, 5353]", "cdns.keep_size=10GiB"})
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(cfg.Capture.Ports, cfg.CDNS.KeepSize, cfg.CDNS.RotateInterval)

	_, err = config.Load("", []string{"cdns.keep_fro=30d"})
	fmt.Println(err)
	// Output:
	// [53 5353] 10GiB 5m0s
	// --set: unknown key cdns.keep_fro; did you mean cdns.keep_for?
}
