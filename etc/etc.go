// Package etc embeds the starter configuration.
package etc

import "embed"

// Starter holds the files of a new installation under "starter", as text templates.
//
//go:embed starter
var Starter embed.FS
