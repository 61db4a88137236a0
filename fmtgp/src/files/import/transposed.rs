//! The plan of a table in which a column is a run.

use super::plan::{Plan, Planner};
use super::taken::Use;
use super::{Request, listed, select};
use crate::Result;
use crate::files::folder::is_called;
use crate::files::table::cell::show;
use crate::files::table::listing::{Block, Head};
use crate::files::table::words::{names_counter, names_position, names_remarks, names_total};

impl Planner<'_> {
    /// Every column but the grid is a run of the one quantity that the file holds. Headings such as `q (Pa) @ A0=2`
    /// name their own quantities.
    pub(super) fn transposed(mut self, block: &Block, request: &Request) -> Result<Plan> {
        let (heads, path) = (self.heads, self.listing.path);
        let (swept, plain): (Vec<_>, Vec<_>) = (0..heads.len()).partition(|&at| heads[at].swept().is_some());
        let position =
            plain.iter().copied().find(|&at| !swept.is_empty() && names_position(heads[at].full()));
        let grid = match (self.given_grid(request)?, select::evident_grid(heads, &plain)) {
            (None, Some(_)) => self.rising_grid(block, &plain, &[])?,
            (given, _) => given.or(position).or(plain.first().copied()).unwrap_or(0),
        };
        self.take_grid(grid)?;
        let names: Vec<_> = request.curves().collect();
        let by_stem = names.iter().find(|(_, name)| is_called(path.file_stem(), &[name]));
        let sole = by_stem.or(names.first().filter(|_| names.len() == 1));
        let quantities: Vec<_> = swept.iter().filter_map(|&at| Some(heads[at].swept()?.0)).collect();
        let is_one = quantities.iter().all(|own| *own == quantities[0]);
        let (mut curves, mut passed) = (Vec::new(), Vec::new());
        let is_curve = |(_, head): &(_, &Head)| **head != heads[grid] && !head.full().is_empty();
        for (column, head) in heads.iter().enumerate().filter(is_curve) {
            let is_run = swept.is_empty()
                && !(names_counter(head.full()) || names_remarks(head.full()) || names_total(head.name()));
            let unit = head.swept().map_or_else(|| head.clone(), |(own, _)| own);
            let asked =
                names.iter().find(|(_, name)| !select::matching(name, [&unit].into_iter()).is_empty());
            let own = if head.swept().is_some() {
                asked.or(sole.filter(|_| is_one))
            } else {
                sole.filter(|_| is_run)
            };
            let Some(&(side, name)) = own else {
                passed.push(unit.to_string());
                continue;
            };
            let unit = Head::new(name, if unit.full().contains('=') { "" } else { unit.unit() });
            let quantity =
                self.take(Use::Curve(side), [name, name], &unit, "a column for each run".into())?;
            curves.push(self.source(column, quantity, grid));
        }
        passed.sort();
        passed.dedup();
        let absent = names.iter().find(|(_, name)| !self.taken.iter().any(|own| own.asked == *name));
        match absent {
            Some((_, name)) if !is_one => return Err(self.refuse(format!("it has no {}; its other columns are {}", show(name), listed(passed)))),
            Some(_) if curves.is_empty() && sole.is_none() => return Err(self.refuse(
                "with `--transposed` a file holds one quantity; give its one name to `--outputs` or `--inputs`, or call each file after its quantity",
            )),
            _ => self.notices.extend((!passed.is_empty()).then(|| format!("columns that are no runs are passed over: {}", listed(passed)))),
        }
        Ok(Plan { curves, notices: self.notices, grid: Some(grid), ..Plan::default() })
    }
}
