package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

var roff = strings.NewReplacer(`\`, `\e`, "-", `\-`).Replace

// manualCommand makes the page from the commands themselves, so that the two cannot disagree.
func manualCommand() *cobra.Command {
	return &cobra.Command{
		Use: "manual", Short: "Print the manual page", Args: cobra.NoArgs, Hidden: true,
		Run: func(cmd *cobra.Command, _ []string) {
			fmt.Printf(".TH BEADLE 1 \"\" \"beadle %s\"\n.SH NAME\nbeadle \\- %s\n.SH COMMANDS\n", roff(version), cmd.Root().Short)
			describe(cmd.Root())
			fmt.Print(`.SH ENVIRONMENT
A variable such as BEADLE_SESSION_IDLE overrides the key session.idle of beadle.yaml.
.SH EXIT STATUS
0 when done, 1 when a fault or a difference was found, and 2 for wrong usage.
.SH SEE ALSO
The manual in /usr/share/doc/beadle.
`)
		},
	}
}

func describe(parent *cobra.Command) {
	for _, cmd := range parent.Commands() {
		if !cmd.IsAvailableCommand() {
			continue
		}
		if describe(cmd); cmd.HasSubCommands() && cmd.Name() != "sp" { // the others only group commands
			continue
		}
		fmt.Printf(".SS %s %s\n%s.\n", parent.CommandPath(), roff(cmd.Use), roff(cmd.Short))
		flag := func(f *pflag.Flag) {
			if value, usage := pflag.UnquoteUsage(f); !f.Hidden {
				fmt.Printf(".TP\n\\fB%s\\fR \\fI%s\\fR\n%s\n", roff("--"+f.Name), value, roff(usage))
			}
		}
		cmd.InheritedFlags().VisitAll(flag)
		cmd.LocalFlags().VisitAll(flag)
	}
}
