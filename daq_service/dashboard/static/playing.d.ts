// What the transport bar shows and asks for, and the answer of /api/playback.

export interface Moment {
  position_s: number;
  start_s: number;
  end_s: number;
  speed: number | "max";
  playing: boolean;
}

export interface Controls {
  play(): void;
  pause(): void;
  seek(t_s: number): void;
  setSpeed(speed: number): void;
}

export interface Mark {
  t_s: number;
  text: string;
}

/** Seconds, AP and ML. In a gap, AP and ML are null. */
export type Row = [number, number | null, number | null];

export interface PlayedPath {
  source: string;
  label: string;
  has_target: boolean;
  rows: Row[];
}

export interface Target {
  centre_mm: [number, number];
  offset_mm: [number, number];
  radius_mm: number;
}

export interface Playback {
  /** If there is one, there is nothing else. */
  problem?: string;
  subject: string;
  condition: string;
  visit: string;
  at: number;
  end_s: number;
  verdict: string;
  findings: { level: "check" | "bad"; text: string }[];
  paths: PlayedPath[];
  marks: Mark[];
  marks_left_out: number;
  targets: { from_s: number; target: Target }[];
}
