// The build bundles Ink into this one file. As published it is over 500 modules, and loading them
// is most of the time to the first frame.
export { Box, type DOMElement, type Key, measureElement, render, Text, useInput } from "ink";
