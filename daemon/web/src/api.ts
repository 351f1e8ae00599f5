// The daemon's routes, and the shapes of their answers.

/** As in SPARQL's JSON results. The type `tree` is for an element or subgraph, written as a data term. */
export interface Term {
  type: "uri" | "bnode" | "literal" | "tree";
  value: string;
  datatype?: string;
  "xml:lang"?: string;
}

export type Triple = [Term, Term, Term];

export interface Trouble {
  address: string;
  reason: string;
}

interface PartStatus {
  last_success: string | null;
  next_run: string | null;
  error: string | null;
  backlog: number;
}

export interface SourceStatus extends PartStatus {
  kind: string;
  notice: string | null;
  documents: number;
  failing: number;
  failing_documents: Trouble[];
  held_removals: number;
  held_documents: Trouble[];
}

export interface PipelineStatus extends PartStatus {
  sources: string[];
  sinks: string[];
  failing: number;
  held_removals: number;
  busy: { what: string; seconds: number }[];
}

export interface SinkStatus extends PartStatus {
  kind: string;
  results: number;
}

export interface Recent {
  time: string;
  source: string | null;
  sink: string | null;
  address: string | null;
  what: string;
  added: number;
  removed: number;
}

export interface ClusterStatus {
  name: string;
  server: string;
  connected: boolean;
  error: string | null;
  queues: Record<string, { waiting: number; running: number; done: number; set_aside: number }>;
  workers: Record<string, { cores: number; running: number; done: number; error: string | null }>;
}

export interface Status {
  version: string;
  ready: boolean;
  idle: boolean;
  started: string;
  error: string | null;
  reload_error: string | null;
  sources: Record<string, SourceStatus>;
  pipelines: Record<string, PipelineStatus>;
  sinks: Record<string, SinkStatus>;
  recent: Recent[];
  cluster: ClusterStatus | null;
}

/** Offsets into a text, as JavaScript counts them. */
export interface Range {
  from: number;
  to: number;
}

export interface Box extends Range {
  kind: "query" | "term" | "leaf";
  before: string;
  label: string;
  attributes: string;
  after: string;
  brackets: string;
  children: Box[];
}

export interface DrawnRule extends Range {
  line: number;
  keyword: string;
  head: Box;
  body: Box | null;
}

export interface RuleFile {
  name: string;
  text: string;
  rules: DrawnRule[];
}

export interface Rules {
  prefixes: Record<string, string>;
  pipelines: Record<string, { files: RuleFile[]; resources: Record<string, string> }>;
}

export interface KeptDocument {
  source: string;
  address: string;
  fetched: string;
}

export interface Step {
  /** A line of N-Quads, or a term. */
  result: string;
  rule: { pipeline: string; file: string; line: number; text: string };
  bindings: [string, string][];
  documents: KeptDocument[];
  absences: string[];
  premises: number[];
  is_cut_short: boolean;
}

export interface Sample {
  address: string;
  base?: string | null;
  media_type?: string | null;
  text: string;
}

export interface Message {
  severity: "error" | "warning";
  text: string;
  notes: string[];
  help: string | null;
  place: (Range & { line: number }) | null;
}

export interface DataNode {
  id: number;
  name?: string;
  namespace?: string;
  attributes?: [string, string][];
  unordered?: boolean;
  children?: DataNode[];
  text?: string;
}

export interface Drawing {
  resource: string;
  view: string;
  tree?: DataNode;
  triples?: Triple[];
  is_cut: boolean;
}

export interface Part extends Range {
  matched: number;
  summary: string;
  /** The position of the drawing that the ids are those of. */
  drawing: number | null;
  nodes: number[];
  /** Those of the nodes that lie within a match of the pattern around it. */
  used: number[];
}

export interface Answers extends Range {
  line: number;
  variables: string[];
  rows: (Term | null)[][];
  total: number;
}

export interface Outcome {
  messages: Message[];
  rules: DrawnRule[];
  prefixes: Record<string, string>;
  /** Null if the program has errors. */
  resources: string[] | null;
  drawings: Drawing[];
  parts: Part[];
  answers: Answers[];
  outputs: { format: string; text: string; count: number; is_graph: boolean; is_cut: boolean }[];
}

export interface TraceStep {
  event: string;
  node: number;
  depth: number;
  stacks: { transducer: number; entries: { depth: number | null; value: string }[] }[];
  candidates: { node: number; kind: string; condition: string; is_open: boolean }[];
  answers: { kind: string; text: string }[];
}

export interface Trace {
  messages: Message[];
  explanation: {
    expressions: { forward: string | null; output: number | null; obstacle: string | null }[];
    definitions: string[];
    network: { id: number; label: string; has_stack: boolean }[];
  } | null;
  steps: TraceStep[];
}

export interface Solutions {
  head: { vars?: string[] };
  results?: { bindings: Record<string, Term>[] };
  boolean?: boolean;
}

/** Paths are relative, so that the page also works below a proxy's prefix. A failure's text is the daemon's. */
async function send(path: string, options: RequestInit): Promise<Response> {
  const response = await fetch(new URL(path, location.origin + location.pathname), options).catch((cause) => {
    throw options.signal?.aborted ? cause : new Error("The daemon does not answer.");
  });
  if (!response.ok) throw new Error((await response.text()).trim() || `The daemon answered ${response.status}.`);
  return response;
}

export async function get<T>(route: string, parameters: Record<string, string>, signal?: AbortSignal): Promise<T> {
  return (await send(`api/${route}?${new URLSearchParams(parameters)}`, { signal })).json();
}

export async function post<T>(route: string, body: object, signal: AbortSignal): Promise<T> {
  const headers = { "content-type": "application/json" };
  return (await send(`api/${route}`, { method: "POST", headers, body: JSON.stringify(body), signal })).json();
}

/** Gives the solutions of a SELECT or ASK, and a graph as N-Triples. */
export async function sparql(query: string, signal: AbortSignal): Promise<Solutions | string> {
  const accept = "application/sparql-results+json, application/n-triples";
  const headers = { "content-type": "application/sparql-query", accept };
  const response = await send("sparql", { method: "POST", headers, body: query, signal });
  const text = await response.text().catch(() => {
    throw new Error("The result was broken off, as too large or too slow. Add a LIMIT.");
  });
  return response.headers.get("content-type")?.includes("json") ? JSON.parse(text) : text;
}

export async function rows(query: string, signal: AbortSignal): Promise<Record<string, Term>[]> {
  const solutions = await sparql(query, signal);
  return typeof solutions === "string" ? [] : (solutions.results?.bindings ?? []);
}
