//! What the top of a table says about the whole.

use super::body::TableBody;
use super::columns::ColumnNames;
use crate::io::read::cells::split::CellRow;

/// A table whose titles and header have been told from its data.
pub struct Outline<'a> {
    pub names: ColumnNames,
    pub body: TableBody<'a>,
    /// The first rows of the body.
    pub head: Vec<CellRow>,
}
