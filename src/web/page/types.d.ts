// What bmsd-web serves, and as much of dygraphs as the page uses.

type Reading = number | null;

interface Pack {
  state: string;
  simulated: boolean;
  voltage: Reading;
  current: Reading;
  state_of_charge: Reading;
  state_of_health: Reading;
  capacity?: Reading;
  remaining_charge?: Reading;
  charge_enabled: boolean;
  discharge_enabled: boolean;
  warnings: string[];
  temperatures: Reading[];
  cell_voltages: Reading[];
  cell_states_of_charge: Reading[];
  balancing: boolean[];
  state_of_charge_sigma?: Reading;
  time_to_empty?: Reading;
  time_to_full?: Reading;
  equivalent_cycles?: Reading;
  active_balancing?: boolean;
  cell_states_of_health?: Reading[];
  cell_capacities?: Reading[];
  cell_resistances?: Reading[];
  balanced_charge?: Reading[];
  sensor_names?: string[];
  sensor_roles?: string[];
  outputs?: boolean[];
  output_names?: string[];
  output_reasons?: string[];
  inputs?: boolean[];
  input_names?: string[];
  packs?: Member[];
}

interface Member {
  id: string;
  live: boolean;
  level: string;
  headline: string;
  voltage: Reading;
  current: Reading;
  state_of_charge: Reading;
  cells: number;
  lowest_cell_voltage: Reading;
  highest_cell_voltage: Reading;
  charge_enabled: boolean;
  discharge_enabled: boolean;
  charge_current_limit: Reading;
  discharge_current_limit: Reading;
  warnings: string[];
}

interface Summary {
  level: string;
  headline: string;
  charge: string;
  discharge: string;
  conditions: { level: string; name: string; meaning: string; remedy: string }[];
}

interface PackEvent {
  time_ms: number;
  kind: string;
  name: string;
  message: string;
}

type TripLevels = Record<string, number | undefined>;

interface Status {
  problem: string | null;
  name: string | null;
  pack: Pack | null;
  summary: Summary | null;
  events: PackEvent[];
  trip_levels: TripLevels;
}

type Row = [number, ...Reading[]];

interface Series {
  source: string;
  from_ms: number;
  to_ms: number;
  step_ms: number;
  pack: Row[];
  cells: Row[];
  temperatures: Row[];
  pack_ranges: Row[];
  trips: Trip[];
  cell_map?: CellMap;
}

interface MapColumn {
  time_ms: number;
  median_v: number;
  offsets_mv: Reading[];
}

interface CellMap {
  step_ms: number;
  columns: MapColumn[];
}

interface EnergyDay {
  day: string;
  charge_in_ah: Reading;
  charge_out_ah: Reading;
  energy_charged_wh: Reading;
  energy_discharged_wh: Reading;
}

interface Trip {
  trip: number;
  time_ms: number;
  faults: string;
  pause?: number;
}

interface TripList {
  trips: Trip[];
  last: (Trip & { message: string | null; cleared_ms: number | null }) | null;
  present_ms: number;
}

interface Area {
  x: number;
  y: number;
  w: number;
  h: number;
}

declare class Dygraph {
  constructor(element: HTMLElement, rows: Row[], options: object);
  updateOptions(options: object): void;
  resize(): void;
  layout_: { yticks: { pos: number }[] };
  toDomXCoord(x: number): number;
  toDomYCoord(y: number): number;
  static defaultInteractionModel: Record<string, unknown>;
  static PLUGINS: unknown[];
  static Plugins: { Legend: unknown };
  static dateTicker: unknown;
  static dateAxisLabelFormatter(date: Date, granularity: number, options: unknown): string;
}
