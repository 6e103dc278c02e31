// The build bundles Ink into this one file, and only the bundle is shipped. As published it is over
// 500 modules, and loading them would be most of the time to the first frame.
import chalk from "chalk";

// The palette asks only for what the terminal has. Left to guess, Chalk would also drop bold and
// reverse video wherever there is no colour.
chalk.level = 2;

export {
  Box,
  type BoxProps,
  type DOMElement,
  type Key,
  measureElement,
  render,
  Text,
  type TextProps,
  useInput,
  useStdout,
  useWindowSize,
} from "ink";
