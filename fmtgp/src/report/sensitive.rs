//! The page of Sobol indices.

use super::page::{Page, Panel, Section, Table};
use super::plot::{Curves, Field, Pen, Pooling, Scale, Width};
use super::section::{self, TASKS};
use super::verdict::brief;
use crate::digits::percent;
use crate::{Model, Result, Sensitivity, sort};

pub(crate) const INDICES: &str = "Each index is a share of the whole curve's variance: the first-order one of the input \
    alone, and the total one with its interactions. The error is that of the sampling.";

/// A header, and a row for each of the `tasks` and inputs, from the largest total index down.
pub(crate) fn index_rows(tasks: &[String], found: &Sensitivity) -> Vec<Vec<String>> {
    let (own, count) = (&found.whole, found.inputs.len());
    let larger = |a: usize, b: usize| own.total[b].total_cmp(&own.total[a]);
    let order = |a: usize, b: usize| (a / count).cmp(&(b / count)).then(larger(a, b));
    let row = |at: usize| {
        let shares = [own.first[at], own.total[at], own.first_error[at].max(own.total_error[at])];
        let shares = shares.map(|share| percent(share.is_finite().then_some(share)));
        [tasks[at / count].clone(), found.inputs[at % count].clone()].into_iter().chain(shares).collect()
    };
    let header = ["task", "input", "first-order", "total", "error"].map(String::from).into();
    [header].into_iter().chain(sort::order(own.total.len(), &order).into_iter().map(row)).collect()
}

/// The report on the indices that were `found` for `model`.
pub(crate) fn sensitivity(model: &Model, found: &Sensitivity, title: &str) -> Result<String> {
    let known = model.state.outputs()?;
    let (tasks, grid, count) = (known.tasks(), known.grid(), found.inputs.len());
    let largest = |at: usize| found.whole.total[at..].iter().step_by(count).copied().fold(0.0, f64::max);
    let (field, leading) = (Field::of(grid), sort::order(count, &|a, b| largest(b).total_cmp(&largest(a))));
    let scale = Scale::across("share (%)", [0.0, 100.0].iter());
    let along = |(title, all): (&'static str, &Vec<f64>)| {
        let mut section = Section::new(title, "A point that does not vary has none.", Vec::new());
        for (task, all) in tasks.iter().zip(all.chunks(count * grid.size())).take(TASKS) {
            let mut curves = Curves::on(grid).holding(0.0, 100.0);
            for (&at, pen) in leading.iter().zip(Pen::SERIES) {
                let own = Vec::from_iter(all[at * grid.size()..][..grid.size()].iter().map(|x| 100.0 * x));
                let picture = field.as_ref().map(|on| on.plot(&on.pixels(&own, Pooling::Mean), &scale));
                let name = brief(&found.inputs[at]);
                section.panels.extend(picture.map(|plot| Panel::new(brief(task), &name, plot)));
                section.legend.extend((field.is_none() && *task == tasks[0]).then_some((pen, name)));
                curves.line(&own, pen);
            }
            let plot = curves.plot(Width::among(tasks.len()), "share (%)");
            section.panels.extend(field.is_none().then(|| Panel::new(brief(task), "", plot)));
        }
        section
    };
    let parts = [("First-order indices", &found.along.first), ("Total indices", &found.along.total)];
    let (mut rows, sections) = (index_rows(tasks, found), parts.map(along).into());
    let summary = Table { header: rows.remove(0), rows, labels: 2, numbers: 3 };
    let verdict = vec![format!("The plots show the five leading inputs, in up to {TASKS} tasks.")];
    let (subject, notices) = (section::model::subject(&model.summary()), found.notices.clone());
    Page { title, subject, verdict, summary, glossary: INDICES, notices, sections }.html()
}
