//! The columns and keys that were taken, which must agree between files.

use crate::files::folder::Side;
use crate::files::table::cell::show;
use crate::files::table::listing::Head;
use crate::files::table::words::time_rank;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Use {
    Grid,
    Scalar,
    Curve(Side),
}

/// A column or a key that was taken.
#[derive(Clone, Debug)]
pub(super) struct Taken {
    pub(super) role: Use,
    /// What it is called in the data set, and on the command line.
    pub(super) name: String,
    pub(super) asked: String,
    pub(super) head: Head,
    /// Where it comes from, in words.
    pub(super) source: String,
    /// It is a grid in place of a column with a likelier name, so no other time may stand for it.
    pub(super) is_second_choice: bool,
}

impl Taken {
    /// Its place in `all`, to which it is added if it is new. The error tells of a unit that changes.
    pub(super) fn among(&self, all: &mut Vec<Self>) -> Result<usize, String> {
        let Some(at) = all.iter().position(|other| (other.role, &other.name) == (self.role, &self.name))
        else {
            all.push(self.clone());
            return Ok(all.len() - 1);
        };
        let (known, units) = (&all[at].head, [self.head.unit(), all[at].head.unit()]);
        let (own, other) = (show(self.head.full()), show(known.full()));
        let is_time = |head: &Head| time_rank(head.full()).is_some();
        if self.role == Use::Grid
            && !self.head.name().eq_ignore_ascii_case(known.name())
            && (self.is_second_choice || all[at].is_second_choice || !(is_time(known) && is_time(&self.head)))
        {
            return Err(format!("the grid is {own} here and {other} before; name one with `--along`"));
        }
        if units[0] != units[1] && !units.contains(&"") {
            return Err(format!("it has {own} where earlier runs have {other}; give all runs in one unit"));
        }
        Ok(at)
    }
}
