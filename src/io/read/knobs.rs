//! The reader's options, as remedies point to them.

use crate::remedy::Knob;

pub const CHANNELS_FIRST: Knob = Knob::new("channels_first", "io::Reader::channels_first");
pub const COLUMNS: Knob = Knob::new("columns", "io::Reader::columns");
pub const DATE_ORDER: Knob = Knob::new("date_order", "io::Reader::date_order");
pub const DECIMAL: Knob = Knob::new("decimal", "io::Reader::decimal");
pub const DELIMITER: Knob = Knob::new("delimiter", "io::Reader::delimiter");
pub const DT: Knob = Knob::new("dt", "io::Reader::dt");
pub const ENCODING: Knob = Knob::new("encoding", "io::Reader::encoding");
pub const HEADER: Knob = Knob::new("header", "io::Reader::header");
pub const ID_COLUMN: Knob = Knob::new("id_column", "io::Reader::id_column");
pub const IGNORE_COLUMNS: Knob = Knob::new("ignore_columns", "io::Reader::ignore_columns");
pub const LABEL_COLUMN: Knob = Knob::new("label_column", "io::Reader::label_column");
pub const LAYOUT: Knob = Knob::new("layout", "io::Reader::layout");
pub const MISSING: Knob = Knob::new("missing", "io::Reader::missing");
pub const TIES: Knob = Knob::new("ties", "io::Reader::ties");
pub const TIME_COLUMN: Knob = Knob::new("time_column", "io::Reader::time_column");
pub const TIME_UNIT: Knob = Knob::new("time_unit", "io::Reader::time_unit");
pub const UNMEASURED: Knob = Knob::new("unmeasured", "io::Reader::unmeasured");
