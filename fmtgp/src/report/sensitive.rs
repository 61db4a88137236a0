//! The page of Sobol indices.

use super::page::{Page, Panel, Section, Table};
use super::plot::{Curves, Field, Pen, Pooling, Scale, Width};
use super::section::{self, TASKS};
use super::verdict::brief;
use crate::data::Outputs;
use crate::digits::percent;
use crate::{Model, Result, Sensitivity, sort};

pub(crate) const INDICES: &str = "Each index is a share of the whole curve's variance: the first-order one of the input \
    alone, and the total one with its interactions. The error is that of the sampling.";

/// A header, and a row for each of the `tasks` and inputs, from the largest total index down.
pub(crate) fn index_rows(tasks: &[String], found: &Sensitivity) -> Vec<Vec<String>> {
    let (own, count) = (&found.whole, found.inputs.len());
    let order =
        |a: usize, b: usize| (a / count).cmp(&(b / count)).then(own.total[b].total_cmp(&own.total[a]));
    let row = |at: usize| {
        let shares = [own.first[at], own.total[at], own.first_error[at].max(own.total_error[at])];
        let shares = shares.map(|share| percent(share.is_finite().then_some(share)));
        [tasks[at / count].clone(), found.inputs[at % count].clone()].into_iter().chain(shares).collect()
    };
    let header = ["task", "input", "first-order", "total", "error"].map(String::from).into();
    [header].into_iter().chain(sort::order(own.total.len(), &order).into_iter().map(row)).collect()
}

/// The report on the indices that were `found` for `model`, which has these `outputs`.
pub(crate) fn sensitivity(
    model: &Model,
    outputs: &Outputs,
    found: &Sensitivity,
    title: &str,
) -> Result<String> {
    let (tasks, grid, count) = (outputs.tasks(), outputs.grid(), found.inputs.len());
    let largest =
        |input: usize| found.whole.total[input..].iter().step_by(count).copied().fold(0.0, f64::max);
    let (field, leading) = (Field::of(grid), sort::order(count, &|a, b| largest(b).total_cmp(&largest(a))));
    let scale = Scale::across("share (%)", [0.0, 100.0].iter());
    let along = |(title, all): (&'static str, &Vec<f64>)| {
        let mut section =
            Section::new(title, "Where the output does not vary, there is no index.", Vec::new());
        for (task, all) in tasks.iter().zip(all.chunks(count * grid.size())).take(TASKS) {
            let mut curves = Curves::on(grid).holding(0.0, 100.0);
            for (&at, pen) in leading.iter().zip(Pen::SERIES) {
                let own =
                    Vec::from_iter(all[at * grid.size()..][..grid.size()].iter().map(|own| 100.0 * own));
                let picture =
                    field.as_ref().map(|field| field.plot(&field.pixels(&own, Pooling::Mean), &scale));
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
    let (mut rows, sections, notices) =
        (index_rows(tasks, found), parts.map(along).into(), found.notices.clone());
    let summary = Table { header: rows.remove(0), rows, labels: 2, numbers: 3 };
    let verdict =
        vec![format!("The plots show up to five inputs, those that matter most, and {TASKS} tasks.")];
    let subject = section::model::subject(&model.summary());
    Page { title, subject, verdict, summary, glossary: INDICES, notices, sections }.html()
}
