//! The input and output curves.

use super::fields;
use super::spread::quantile_curve;
use crate::data::{Input, Outputs, resample};
use crate::report::page::{Panel, Section};
use crate::report::plot::{Axis, Curves, Field, MARGIN, Pen, Plot, Shape, Width};
use crate::report::verdict::brief;
use crate::sort::thinned;
use crate::{Dataset, Grid, Model, Result, Summary, sort};

/// The most inputs that are plotted.
const INPUTS: usize = 12;
/// The curves that the plots of a section share, and the fewest and the most in one plot.
const CURVES: usize = 60;
const CURVES_PER_PLOT: (usize, usize) = (4, 12);
/// The fewest and the most bins of a histogram.
const BINS: (usize, usize) = (4, 20);

/// The most relevant inputs: some of the `new` runs, or else of the training runs, over the training range.
pub(super) fn inputs(training: &Dataset, new: Option<&Dataset>, summary: &Summary) -> Result<Section> {
    let relevance = |input: &Input| {
        summary.inputs.iter().find(|known| known.name == input.name()).map_or(0.0, |known| known.relevance)
    };
    let mut inputs: Vec<_> = training.inputs().iter().map(|input| (input, relevance(input))).collect();
    let mut text =
        "A curve or a field is drawn for a few runs, and a scalar as a histogram of all.".to_owned();
    if inputs.len() > INPUTS {
        text += &format!(" These are the {INPUTS} most relevant of {} inputs.", inputs.len());
        sort::by(&mut inputs, |a, b| b.1.total_cmp(&a.1));
        inputs.truncate(INPUTS);
    }
    let (mut panels, mut pictures) = (Vec::new(), Vec::new());
    for &(input, relevance) in &inputs {
        let same = new.unwrap_or(training).inputs().iter().find(|other| other.name() == input.name());
        // An input that the model left out need not be there, nor suit the training grid.
        let shown = match same.map(|same| resample::resample_input(same, input.grid())).transpose() {
            Err(_) if relevance == 0.0 => None,
            shown => shown?,
        };
        if let Some(field) = input.grid().and_then(Field::of) {
            let (runs, values) =
                shown.as_deref().map_or((training, input.values()), |own| (new.unwrap_or(training), own));
            pictures.extend(fields::examples(&field, input.name(), runs.ids(), values));
            if !text.contains(&field.note) {
                text += &field.note;
            }
            continue;
        }
        let shown = shown.unwrap_or_default();
        let plot = match input.grid().filter(|grid| grid.size() > 1) {
            Some(grid) => bundle(input.name(), grid, input.values(), &shown, inputs.len()),
            None => histogram(input.name(), input.values(), &shown, Width::among(inputs.len())),
        };
        panels.push(Panel::new(brief(input.name()), "", plot));
    }
    let lines = if new.is_some() { "the runs predicted here" } else { "training runs" };
    let has_lines = !panels.is_empty();
    panels.extend(pictures);
    let keys = [(Pen::BACKDROP, "all training runs".into()), (Pen::THIN, lines.into())];
    let legend = if has_lines { keys.into() } else { Vec::new() };
    Ok(Section { legend, ..Section::new("Inputs", text, panels) })
}

/// The training curves of the tasks `shown`.
pub(super) fn outputs(training: &Dataset, shown: &[usize]) -> Section {
    let Some(outputs) = training.outputs() else { return Section::default() };
    let (grid, of_task) = (outputs.grid(), |task: usize| (&outputs.tasks()[task], of_task(outputs, task)));
    if let Some(field) = Field::of(grid) {
        let row = |(name, values): (&String, _)| fields::examples(&field, name, training.ids(), values);
        let panels = shown.iter().copied().map(of_task).flat_map(row).collect();
        return Section::new("Training outputs", format!("A few of the runs.{}", field.note), panels);
    }
    let panel = |&task: &usize| {
        let (name, values) = of_task(task);
        let plot = match grid.size() {
            1 => histogram(name, values, &[], Width::among(shown.len())),
            _ => bundle(name, grid, values, values, shown.len()),
        };
        Panel::new(brief(name), "", plot)
    };
    let section = Section::new("Training outputs", "", shown.iter().map(panel).collect());
    let section = section.key(Pen::BACKDROP, "all training runs");
    if grid.size() > 1 { section.key(Pen::THIN, "a few of them") } else { section }
}

/// The training curves of the aligned tasks among those `shown`, as they are and along their arc length.
pub(super) fn alignment(model: &Model, shown: &[usize]) -> Section {
    let aligned = model.aligned.as_ref().filter(|own| own.places.is_some());
    let both = aligned
        .and_then(|own| Some((own, model.training_data().outputs()?, own.values.training_data().outputs()?)));
    let (mut panels, Some((aligned, before, after))) = (Vec::new(), both) else { return Section::default() };
    for (task, at) in shown.iter().filter_map(|&task| Some((task, aligned.position(task)?))) {
        let (name, transform) = (&before.tasks()[task], model.state.learnt.transforms.tasks[task]);
        let restored = Vec::from_iter(of_task(after, at).iter().map(|&value| transform.restore(value)));
        let arc = after.grid().clone().headed("share of the arc length");
        for (when, grid, values) in
            [("before", before.grid(), of_task(before, task)), ("after", &arc, &restored)]
        {
            let plot = bundle(name, grid, values, values, 2);
            panels.push(Panel::new(format!("{}, {when}", brief(name)), "", plot));
        }
    }
    let text = "The training curves, before and after each is cut into equal steps of its arc length. What moves from run \
                to run should then line up.";
    Section::new("Alignment", text, panels)
        .key(Pen::BACKDROP, "all training runs")
        .key(Pen::THIN, "a few of them")
}

fn of_task(outputs: &Outputs, task: usize) -> &[f64] {
    let size = outputs.values().len() / outputs.tasks().len();
    &outputs.values()[task * size..][..size]
}

/// A few of the curves `shown` over the range of `all`, as one of so many `plots`.
fn bundle(name: &str, grid: &Grid, all: &[f64], shown: &[f64], plots: usize) -> Plot {
    let (points, mut curves) = (grid.size(), Curves::on(grid));
    curves.band(&quantile_curve(all, points, 0.0), &quantile_curve(all, points, 1.0), Pen::BACKDROP);
    for run in thinned(shown.len() / points, (CURVES / plots).clamp(CURVES_PER_PLOT.0, CURVES_PER_PLOT.1)) {
        curves.line(&shown[run * points..][..points], Pen::THIN);
    }
    curves.plot(Width::among(plots), name)
}

/// The distribution of `all` as an area, and that of `shown` as a line.
fn histogram(name: &str, all: &[f64], shown: &[f64], width: Width) -> Plot {
    let x = Axis::around(&brief(name), all.iter().chain(shown).copied());
    let bins = all.len().isqrt().clamp(BINS.0, BINS.1);
    let steps = |values: &[f64]| {
        let (known, mut percents) = (values.iter().filter(|value| !value.is_nan()), vec![0.0; bins]);
        let each = 100.0 / known.clone().count() as f64;
        known.for_each(|&value| percents[((x.share(value) * bins as f64) as usize).min(bins - 1)] += each);
        let edge = |bin: usize| x.at(bin as f64 / bins as f64);
        let tops = (0..bins).flat_map(|bin| [(edge(bin), percents[bin]), (edge(bin + 1), percents[bin])]);
        [(edge(0), 0.0)].into_iter().chain(tops).chain([(edge(bins), 0.0)]).collect::<Vec<_>>()
    };
    let (area, line) = (steps(all), steps(shown));
    let tops = area.iter().chain(&line).map(|&(_, percent)| (1.0 + MARGIN) * percent);
    let y = Axis::across("share of runs (%)", tops);
    let mut shapes = vec![Shape::Path(area, Pen::BACKDROP)];
    shapes.extend((!shown.is_empty()).then_some(Shape::Path(line, Pen::THIN)));
    Plot::new(width, x, y, shapes)
}
