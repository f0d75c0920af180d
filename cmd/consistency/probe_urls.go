package main

import (
	"fmt"
	"regexp"
	"slices"

	"github.com/spf13/cobra"
)

// strayURL matches the start of a URL, or of a connection string with a password.
var strayURL = regexp.MustCompile(`"?[^\s"]*://|(?i)"?[^"]*password=`)

// refuseStrayURLs keeps a URL that was given in the wrong place, with its
// password, from coming back in the error, which gives the hint instead.
func refuseStrayURLs(cmd *cobra.Command, hint string) {
	cmd.SetFlagErrorFunc(func(_ *cobra.Command, err error) error {
		if at := strayURL.FindStringIndex(err.Error()); at != nil {
			return fmt.Errorf("%s(a URL): %s", err.Error()[:at[0]], hint)
		}
		return err
	})
	cmd.PreRunE = func(_ *cobra.Command, args []string) error {
		if slices.ContainsFunc(args, strayURL.MatchString) {
			return fmt.Errorf("%s takes files, and got a URL: %s", cmd.Name(), hint)
		}
		for _, name := range []string{"log", "html"} {
			if flag := cmd.Flags().Lookup(name); flag != nil && strayURL.MatchString(flag.Value.String()) {
				return fmt.Errorf("--%s takes a file, and got a URL: %s", name, hint)
			}
		}
		return nil
	}
}

// probeHint is for a URL that was given to a command that takes none.
const probeHint = `URLs go with "consistency probe --write URL"`
