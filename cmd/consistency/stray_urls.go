package main

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"

	"github.com/spf13/cobra"
)

// strayURL matches the start of a URL, or of a connection string with a password.
var strayURL = regexp.MustCompile(`"?[^\s"]*://|(?i)"?[^"]*password=`)

// urlHint is the annotation in which a command that takes URLs says where.
const urlHint = "url-hint"

func hintFor(cmd *cobra.Command) string {
	return cmp.Or(cmd.Annotations[urlHint], `URLs go with "consistency probe --write URL"`)
}

// refuseStrayURLs keeps a URL that was given in the wrong place, with its
// password, from coming back in an error of any command, which gives a hint instead.
func refuseStrayURLs(root *cobra.Command) {
	root.SetFlagErrorFunc(withoutURL)
	root.PersistentPreRunE = func(cmd *cobra.Command, args []string) error {
		if slices.ContainsFunc(args, strayURL.MatchString) {
			return fmt.Errorf("%s takes files, and got a URL: %s", cmd.Name(), hintFor(cmd))
		}
		for _, name := range []string{"log", "html", "dot", "dot-witness", "shiviz", "shrink"} {
			if flag := cmd.Flags().Lookup(name); flag != nil && strayURL.MatchString(flag.Value.String()) {
				return fmt.Errorf("--%s takes a file, and got a URL: %s", name, hintFor(cmd))
			}
		}
		return nil
	}
}

// withoutURL cuts an error of usage short where it starts to quote a URL.
func withoutURL(cmd *cobra.Command, err error) error {
	if at := strayURL.FindStringIndex(err.Error()); at != nil {
		return fmt.Errorf("%s(a URL): %s", err.Error()[:at[0]], hintFor(cmd))
	}
	return err
}
