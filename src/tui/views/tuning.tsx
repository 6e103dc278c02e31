import type { ReactNode } from "react";
import { sumOf } from "../../base/sum.js";
import { PAPER_BONUSES } from "../../settings/defaults.js";
import { formatBonus, formatSettings, formatSwitch } from "../../settings/format.js";
import { escapeText } from "../../text/escape.js";
import { FIELDS } from "../fields.js";
import { aroundLastChange } from "../history.js";
import { Panel } from "./panel.js";
import { useScene } from "./scene.js";
import { Fitting, Span } from "./text.js";

export const TUNING_ROWS = 2;
const ROOMY_WIDTH = 64;

/** Where not all fit, the row starts at the chosen one. */
function Fields(): ReactNode {
  const { snapshot, field: chosen, width } = useScene();
  const gap = width >= ROOMY_WIDTH ? 3 : 1;
  const cells = sumOf(FIELDS, (field) => `${field.label} ‹${field.show(snapshot)}›`.length + gap);
  return (
    <Fitting gap={gap}>
      {FIELDS.slice(cells - gap <= width ? 0 : FIELDS.indexOf(chosen)).map((field) => (
        <Span key={field.label}>
          <Span tone={field === chosen ? "strong" : "muted"}>{field.label} </Span>
          {field === chosen ? (
            <Span tone="selected">‹{field.show(snapshot)}›</Span>
          ) : (
            <Span tone="strong"> {field.show(snapshot)} </Span>
          )}
        </Span>
      ))}
      <Span>
        <Span tone="key">g</Span> <Span tone="muted">gangs</Span>{" "}
        <Span tone="strong">{formatSwitch(snapshot.gangs)}</Span>
      </Span>
    </Fitting>
  );
}

function Presets(): ReactNode {
  const { snapshot, width } = useScene();
  return (
    <Fitting gap={width >= ROOMY_WIDTH ? 2 : 1}>
      {PAPER_BONUSES.map(formatBonus).map((bonus, index) => (
        <Span key={bonus}>
          <Span tone="key">{index + 1}</Span>
          {bonus === formatBonus(snapshot.bonus) ? (
            <Span tone="strong">[{bonus}]</Span>
          ) : (
            <Span tone="muted"> {bonus} </Span>
          )}
        </Span>
      ))}
    </Fitting>
  );
}

/** The prompt or a notice while there is one, and otherwise the children. */
export function Message({ children }: { readonly children: ReactNode }): ReactNode {
  const { typed, field, notice } = useScene();
  if (typed !== undefined) {
    return (
      <Fitting gap={3}>
        <Span>
          <Span tone="key">{field.label}: </Span>
          <Span tone="strong">{typed}</Span>█
        </Span>
        <Span tone="muted">such as {field.example}</Span>
      </Fitting>
    );
  }
  if (!notice) return children;
  return <Span tone={notice.isError ? "bad" : "good"}>{escapeText(notice.text)}</Span>;
}

export function TuningPanel(): ReactNode {
  const before = aroundLastChange(useScene().history)?.before.at(-1)?.settings;
  return (
    <Panel
      title="Bonuses and slice"
      caption={before && formatSettings(before).replace("bonus", "before:")}
      height={TUNING_ROWS}
      rows={[
        <Fields key="fields" />,
        <Message key="message">
          <Presets />
        </Message>,
      ]}
    />
  );
}
