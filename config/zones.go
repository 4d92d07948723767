package config

import (
	"fmt"
	"strings"
)

// maxZones bounds the series that metrics.zones makes.
const maxZones = 1000

var zones = checked(setOf(word(parseZone, quote)), checkZones)

func parseZone(zone string) (string, error) {
	_, err := parseSubtree(zone)
	return strings.ToLower(zone), err
}

func checkZones(list []string) error {
	if len(list) > maxZones {
		return fmt.Errorf("%d zones are more than the %d that may be listed", len(list), maxZones)
	}
	seen := make(map[string]string)
	for _, zone := range list {
		name, _ := parseSubtree(zone) // parseZone has checked it
		key := string(name)
		if first, twice := seen[key]; twice {
			return fmt.Errorf("%q and %q are the same zone", first, zone)
		}
		seen[key] = zone
	}
	return nil
}
