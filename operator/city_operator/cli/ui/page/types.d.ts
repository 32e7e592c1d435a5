// The messages between the page and the server. tab.py reads the first, and parts.py and logs.py make the second.

/** What a tab shows. It is kept in the address, and sent to the server whenever it changes. */
export interface Address {
  namespace: string;
  city: string;
  view: "graph" | "timeline";
  /** An Agent, `run/NAME`, or an outside object such as `Job/seed`. */
  chosen: string;
  session: string;
  container: string;
  /** Whether it shows the log of the latest failure, as `logs --previous` does. */
  previous: boolean;
  search: string;
  /** `graph`, `wave` or `rig`. If it is empty, the City's size decides. */
  arrange: string;
}

/** All that the server knows for one address. A message holds only the parts that have changed. */
export interface Parts {
  /** Why the rest is out of date, if it is. */
  stale: string;
  /** The address that the other parts are for. */
  answered: Omit<Address, "search" | "arrange"> | null;
  /** The only namespace that is watched. It is empty if all are. */
  namespace: string;
  cities: Summary[];
  firstCity: string;
  graph: Graph | null;
  timeline: Timeline | null;
  chosen: { name: string; found: Details | null } | null;
  log: Log | null;
}

export type Tone = "good" | "busy" | "waiting" | "bad" | "quiet";

export interface State {
  state: string;
  tone: Tone;
}

export interface Summary extends State {
  namespace: string;
  name: string;
  agents: number;
  settled: number;
}

export interface Node extends State {
  name: string;
  /** It is 0 for what is not an Agent of the City. */
  wave: number;
  rig: string;
  /** How many sessions are ready, or an outside object's reason. */
  detail: string;
}

export interface Edge {
  from: string;
  to: string;
  /** The field that declares it, or `held` for a wait at a barrier or for a slot. */
  kind: "dependsOn" | "after" | "waitFor" | "spawns" | "held";
}

export interface Graph {
  nodes: Node[];
  edges: Edge[];
  problem: { name: string; message: string } | null;
}

export interface Details {
  /** A run's Agent. */
  agent: string;
  /** Each `verb`, such as "waits for", leads from the link before. */
  chain: (State & { verb: string; name: string })[];
  cause: { reason: string; message: string; tone: Tone };
  lastLog: string;
  next: { action: string; command: string };
  sessions: (State & { name: string; message: string })[];
  runs: RunTree[];
  history: { at: number; session: string; what: string; took: string; message: string }[];
}

export interface RunTree {
  name: string;
  /** It is null for a parent that is an Agent's session, or is gone. */
  run: (State & { agent: string }) | null;
  children: RunTree[];
}

export interface Log {
  session: string;
  container: string;
  containers: string[];
  text: string;
  note: string;
  result: string;
}

export interface Bar {
  session: string;
  /** The name to choose for it. */
  node: string;
  wave: number;
  queued: number;
  dispatched: number;
  completed: number;
  critical: boolean;
  phase: string;
  took: string;
  staysReady: boolean;
}

export interface Timeline {
  title: string;
  seconds: number;
  bars: Bar[];
  phases: string[];
  criticalPath: string[];
  notStarted: string[];
}
