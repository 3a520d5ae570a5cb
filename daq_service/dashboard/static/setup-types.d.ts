// The answers to Set-up's commands. docs/programmer/control.md describes the commands.

export type Level = "good" | "check" | "bad" | "none";
export type Entries = Record<string, string>;

export interface Field {
  setting: string;
  label: string;
  holds: string;
  unit: string;
  hint: string;
  choices: [string, string][];
  columns: string[];
  rows: string[];
  cells: string[];
}

export interface DeviceForm {
  name: string;
  table: string;
  kind: string;
  steps: Record<string, Field[]>;
}

export interface Form {
  devices: DeviceForm[];
  entries: Entries;
  shown: Entries;
  wrong: Record<string, string>;
  problems: string[];
  set_aside: string[];
  file_differs: boolean;
  slips: { setting: string; level: Level; text: string; entries: Entries }[];
}

export interface Device {
  kind: string;
  driver?: string;
  state: string;
  description: string;
  problem: string;
  warnings: string[];
  clipping: string[];
  calibration?: string;
  calibration_level?: Level;
  calibration_text?: string;
  slips?: { level: Level; text: string }[];
  tare?: { state: string };
  outline_mm?: [number, number][];
}

export interface Signal {
  channels: Record<string, number | null>;
  limit_v?: number;
  load_n?: number | null;
  corner?: string;
  lean: string;
  ap_mm: number | null;
  ml_mm: number | null;
}

export interface Job<Result> {
  id: string;
  state: "working" | "waiting" | "done" | "failed" | "cancelled";
  error: string;
  result?: Result;
}

export interface DoctorCheck {
  device: string;
  name: string;
  measured: string;
  mark: Level;
  findings: { level: Level; text: string }[];
}

export interface CheckStep {
  name: string;
  instruction: string;
  seconds: number;
  place_mm: [number, number] | null;
}

export interface CheckResult {
  outcome: string;
  run: string | null;
  limits: Record<string, { min?: number; max?: number; met: boolean }>;
  causes: { name: string; text: string }[];
  corrections: Record<string, Record<string, unknown>>;
  advice: string[];
  conclusive: boolean;
  [figure: string]: unknown;
}

export interface CheckJob extends Job<CheckResult> {
  check: string;
  plate: string;
  entries: Entries;
  asked?: number;
  steps?: CheckStep[];
  step?: CheckStep;
  warnings?: string[];
}

export interface PastCheck {
  run: string;
  plate: string;
  check: string;
  date: string;
  outcome: string;
  source: string;
  causes: string[];
  conclusive: boolean;
  other_settings: string[] | null;
}

export interface Heard {
  protocol: string;
  baud: number;
  rate_hz: number | null;
}

export interface Found {
  ni: { name: string; product: string; simulated: boolean }[];
  ni_problem: string;
  serial: { device: string; description: string; usb_id: string }[];
}

export interface SetupState {
  file: string;
  has_file: boolean;
  problems: string[];
  change: { id: string; state: "trying" | "saved" | "undone"; text: string } | null;
  changing: boolean;
  cannot_save: string;
  devices: Record<string, Device>;
  signals: Record<string, Signal>;
  listening: { port: string; state: string; error: string; heard: Heard | null } | null;
  doctor: Job<{ checks: DoctorCheck[] }> | null;
  check: CheckJob | null;
  check_titles: Record<string, string>;
  check_options: Record<string, { flag: string; label: string; unit: string }[]>;
}
