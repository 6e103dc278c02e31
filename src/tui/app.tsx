import { render, useInput } from "./ink.js";
import { Writable } from "node:stream";
import type { WriteStream } from "node:tty";
import { useLayoutEffect, useRef, useState, useSyncExternalStore, type ReactNode } from "react";
import { keyNames, press } from "./keys.js";
import type { Size } from "./line.js";
import { coloursOfDepth, toAnsi } from "./palette.js";
import { Screen } from "./screen.js";
import type { Session } from "./session.js";
import type { Terminal } from "./terminal.js";
import { drawDashboard, type Viewport } from "./views/dashboard.js";
import { Absence, Help } from "./views/prose.js";

interface AppProps {
  readonly session: Session;
  readonly screen: Screen;
  readonly output: WriteStream;
  readonly onQuit: () => void;
}

/** A serial console reports no size. */
function sizeOf({ columns, rows }: WriteStream): Size {
  return { columns: columns || 80, rows: rows || 24 };
}

/**
 * Ink lays out the pages of prose. The dashboard's rows go straight to the screen: Ink keeps every
 * string that it has measured for good, and takes each frame apart cell by cell. bench/tui.ts
 * measures both costs.
 */
function App({ session, screen, output, onQuit }: AppProps): ReactNode {
  const state = useSyncExternalStore(session.subscribe, session.getState);
  const [size, setSize] = useState(sizeOf(output));
  const [colours] = useState(() => coloursOfDepth(output.getColorDepth()));
  const viewport = useRef<Viewport>({ rows: 0, maxScroll: 0 });
  const { snapshot, absence, helpOpen, quit, scroll } = state;

  // Ink's signal and error handling unmount the tree, so this also runs on the way out of a crash.
  useLayoutEffect(() => {
    const onResize = (): void => {
      screen.forget();
      setSize(sizeOf(output));
    };
    screen.open();
    output.on("resize", onResize);
    return () => {
      output.off("resize", onResize);
      screen.close();
    };
  }, [screen, output]);

  useLayoutEffect(() => {
    if (!snapshot || helpOpen) return;
    const dashboard = drawDashboard(state, snapshot, size, colours);
    viewport.current = dashboard;
    screen.paint(dashboard.lines.map((line) => toAnsi(line, colours)));
  });

  useInput((input, key) => {
    const target = {
      quit: onQuit,
      redraw: () => screen.repaint(),
      viewport: () => viewport.current,
    };
    for (const name of keyNames(input, key)) press(name, session, target);
  });

  const page = {
    size,
    scroll,
    quit,
    onViewport: (measured: Viewport) => (viewport.current = measured),
  };
  if (absence !== undefined) return <Absence {...page} reason={absence} />;
  return helpOpen ? <Help {...page} /> : null;
}

export interface MountedApp {
  /** Rejects if a view throws. */
  readonly exited: Promise<unknown>;
  /** Restores the terminal. */
  unmount(): void;
}

export function mountApp(
  session: Session,
  { input, output }: Terminal,
  onQuit: () => void,
): MountedApp {
  const screen = new Screen(output);
  const frames = new Writable({
    decodeStrings: false,
    write(frame: string, _encoding, done): void {
      if (frame !== "") screen.paint(frame.split("\n"));
      done();
    },
  });
  Object.defineProperty(frames, "columns", { get: () => sizeOf(output).columns });
  const ink = render(<App session={session} screen={screen} output={output} onQuit={onQuit} />, {
    stdin: input,
    stdout: frames as WriteStream,
    // Whole frames, one to a write. Otherwise Ink erases the scrollback at each full-height frame,
    // and draws nothing if CI is set.
    debug: true,
    exitOnCtrlC: false,
    patchConsole: false,
    isScreenReaderEnabled: false,
  });
  return { exited: ink.waitUntilExit(), unmount: () => ink.unmount() };
}
