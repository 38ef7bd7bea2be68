// Package twin supplies the twin test: two indexes that differ only in what one key may not see,
// and random requests that must get the same answer from both.
//
// The package does not list what the gateway allows. It finds that out by offering the parser every
// word in the parser's own source, at every place in a request. What it cannot find out, such as a
// value that the engine takes for an option, is in examples.txt.
package twin
