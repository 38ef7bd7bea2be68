package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// allCommands returns a command and everything below it, each before its own subcommands.
func allCommands(command *cobra.Command) []*cobra.Command {
	commands := []*cobra.Command{command}
	for _, child := range command.Commands() {
		commands = append(commands, allCommands(child)...)
	}
	return commands
}

func TestTheCommandReferenceIsWhatTheCodeSays(t *testing.T) {
	root := (&cli{}).rootCommand()
	commands := allCommands(root)[1:]

	var out strings.Builder
	out.WriteString("# Command reference\n\n`make reference` writes this page from the code. ")
	out.WriteString("`aclsync COMMAND --help` prints the same, and `aclsync --version` prints the version.\n")
	out.WriteString("\n| Command | Does |\n|---|---|\n")
	for _, command := range commands {
		if !command.HasSubCommands() {
			path := command.CommandPath()
			writeRow(&out, fmt.Sprintf("[`%s`](#%s)", path, strings.ReplaceAll(path, " ", "-")), command.Short)
		}
	}
	out.WriteString("\n## Flags of every command\n")
	writeFlags(&out, root.PersistentFlags())
	for _, command := range commands {
		writeCommand(&out, command)
	}
	checkGenerated(t, "docs/commands.md", out.String())
}

func writeCommand(out *strings.Builder, command *cobra.Command) {
	description := strings.TrimSpace(cmp.Or(command.Long, command.Short+"."))
	fmt.Fprintf(out, "\n## `%s`\n\n%s\n", command.CommandPath(), description)
	if !command.HasSubCommands() {
		fmt.Fprintf(out, "\n```text\n%s\n```\n", command.UseLine())
	}
	writeFlags(out, command.LocalFlags())
	if command.Example != "" {
		example := strings.ReplaceAll("\n"+command.Example, "\n  ", "\n")
		fmt.Fprintf(out, "\nFor example:\n\n```sh%s\n```\n", example)
	}
}

func writeFlags(out *strings.Builder, flags *pflag.FlagSet) {
	if !flags.HasAvailableFlags() {
		return
	}
	out.WriteString("\n| Flag | Default | Meaning |\n|---|---|---|\n")
	flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Hidden {
			return
		}
		placeholder, meaning := pflag.UnquoteUsage(flag)
		if placeholder == "string" {
			placeholder = "text"
		}
		name := strings.TrimSpace("--" + flag.Name + " " + strings.ToUpper(placeholder))
		if flag.Shorthand != "" {
			name = "-" + flag.Shorthand + ", " + name
		}
		initial := ""
		if !slices.Contains([]string{"", "false", "0", "0s", "[]"}, flag.DefValue) {
			initial = "`" + flag.DefValue + "`"
		}
		writeRow(out, "`"+name+"`", initial, meaning)
	})
}
