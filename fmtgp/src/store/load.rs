//! From a record and tensors to a model's state. Every size, index and sign that the model relies on is checked
//! on the way, and nothing is allocated before a tensor of the file is found to hold that many values.

use std::sync::Arc;

use super::container::Range::{Finite, NotNegative, Positive};
use super::container::{Reader, require};
use super::record::{
    AlignedRecord, GroupRecord, LogarithmsRecord, ModelRecord, PLACES, StageRecord, SuspectRecord,
    TransformRecord, VALUES, group_prefix,
};
use super::{process, runs, trend};
use crate::config::{self, Candidates};
use crate::data::Input;
use crate::gp::Shape;
use crate::kernel::Correlation;
use crate::model::Aligned;
use crate::model::state::{
    Calibration, Category, Group, Learnt, Record, Scope, State, Suspect, SuspectRuns, Sweep, Transform,
    Transforms, can_warp, outputs, prior,
};
use crate::{Config, Dataset, Error, Grid, Model, Result, Stage};

pub(super) fn model(mut file: Reader<'_>, kernels: &[Arc<dyn Correlation>]) -> Result<Model> {
    let mut record = file.record::<ModelRecord>()?;
    let aligned = record.aligned.take();
    let mut model = Model::from_state(state(&mut file, record, kernels)?)?;
    let aligned = aligned.map(|own| alignment(&mut file, *own, &model.state, kernels)).transpose()?;
    model.set_aligned(aligned, None);
    file.finish()?;
    Ok(model)
}

fn alignment(
    file: &mut Reader<'_>,
    record: AlignedRecord,
    outer: &State,
    kernels: &[Arc<dyn Correlation>],
) -> Result<Aligned> {
    let (AlignedRecord { tasks, places, values }, outputs) = (record, outer.outputs()?);
    let shares = file.take("aligned/shares", &[tasks.len()], NotNegative)?;
    let scales =
        file.take("aligned/scales", &[tasks.len(), file.length("aligned/scales", 1)?], NotNegative)?;
    let mut part = |prefix, record| {
        file.prefix = prefix;
        Model::from_state(state(file, record, kernels)?)
    };
    let (places, values) = (places.map(|own| part(PLACES, own)).transpose()?, part(VALUES, values)?);
    let is_line = |grid: &Grid| grid.as_line().is_some_and(|line| line.len() > 1);
    let names = Option::<Vec<_>>::from_iter(tasks.iter().map(|&task| outputs.tasks().get(task).cloned()));
    let has_tasks =
        |part: &Model| part.state.outputs().is_ok_and(|own| Some(own.tasks()) == names.as_deref());
    let steps = values.kernel_grid();
    let fits = places
        .as_ref()
        .map_or(steps.size() == 1, |own| has_tasks(own) && is_line(steps) && own.kernel_grid() == steps);
    require(
        is_line(outputs.grid()) && has_tasks(&values) && fits && shares.iter().all(|&share| share < 1.0),
        "`aligned` needs tasks along a line, shares below 1, and models of those tasks on one grid",
    )?;
    Ok(Aligned { tasks: tasks.into_iter().zip(shares).collect(), places, values, scales })
}

fn state(file: &mut Reader<'_>, record: ModelRecord, kernels: &[Arc<dyn Correlation>]) -> Result<State> {
    let config = settings(&record, kernels)?;
    let grid = runs::grid(file, "outputs/grid", &record.grid)?;
    let shape = Shape { tasks: record.tasks.len(), runs: record.ids.len(), points: grid.size() };
    require(shape.tasks >= 1 && shape.runs >= 2, "a model needs a task and two runs")?;
    let data = training_runs(file, &record, &grid, shape)?;
    let suspects = suspects(file, &record, &data, &grid)?;
    let encoders = runs::encoders(file, "encoders", &record.encoders, &data)?;
    let transforms = transforms(file, (&record.logarithms, &record.transforms), &data, &grid)?;
    let pinned = (&record.pinned[..], record.format_version < 3 || record.pins_absent_curves);
    let baseline = trend::baseline(file, &record.trend, pinned, (&data, &grid), shape)?;

    let scopes = scopes(file, &record.output_groups, shape)?;
    let mut for_each_group = |name: &str, range| match scopes.len() {
        1 => Ok(vec![1.0]),
        count => file.take(name, &[count], range),
    };
    let (shares, weights) =
        (for_each_group("groups/shares", NotNegative)?, for_each_group("calibration/weights", Positive)?);
    if record.format_version == 1 {
        // The conditional means of the missing values, which are now found when they are needed.
        file.take("outputs/filled", &shape.sizes(), Finite)?;
    }
    let (mut groups, mut solved) = (Vec::new(), Vec::new());
    for (at, (scope, share)) in scopes.into_iter().zip(shares).enumerate() {
        let (prefix, own) = (group_prefix(at), scope.shape(shape));
        let prior = prior(&config, baseline.trend, &scope, &grid)?;
        let counts = [encoders.len(), prior.grid_kernel.parameters().len(), own.tasks];
        let parameters = process::parameters(file, &prefix, counts, (shape.runs, &prior.split.sizes))?;
        solved.push(process::solved(file, &prefix, record.factors, (&prior, &parameters), own)?);
        let parameters_per_column = file.take(&format!("{prefix}calibration/freedom"), &[], NotNegative)?[0];
        groups.push(Group { scope, parameters, parameters_per_column, share });
    }
    let columns = [shape.tasks, shape.points];
    let scales = file.take("calibration/scales", &columns, NotNegative)?;
    let roughness = file.take_any("calibration/roughness", &columns, NotNegative)?;
    let latent_scales = file.take_any("calibration/latent_scales", &columns, NotNegative)?;
    let extent = file.take_any("calibration/extent", &[2], NotNegative)?.map(|own| [own[0], own[1]]);
    require(record.sweeps.iter().all(|&input| input < encoders.len()), "`sweeps` must name encoders")?;
    let sweep = |&input: &usize| {
        Ok(Sweep { input, scales: file.take(&format!("calibration/sweeps/{input}"), &columns, NotNegative)? })
    };
    let sweeps = record.sweeps.iter().map(sweep).collect::<Result<_>>()?;
    let category = |&input: &usize| {
        let words =
            encoders.get(input).ok_or_else(|| Error::data("`categories` must name encoders"))?.coefficients();
        let name = format!("calibration/categories/{input}");
        Ok(Category { input, factors: file.take(&name, &[shape.tasks, words], Positive)? })
    };
    let categories = record.categories.iter().map(category).collect::<Result<_>>()?;
    let gap = file.take("reach", &[2], NotNegative)?;
    let stages = record.history.into_iter().enumerate().map(|(at, own)| stage(file, at, own));
    let stages = stages.collect::<Result<_>>()?;
    let log_marginal_likelihood = file.take("log_marginal_likelihood", &[], Finite)?[0];
    Ok(State {
        record: Record { stages, log_marginal_likelihood, choices: record.choices, notices: record.notices },
        calibration: Calibration { weights, scales, latent_scales, roughness, extent, sweeps, categories },
        widest_gap: [gap[0], gap[1]],
        learnt: Learnt { transforms, encoders, baseline, groups },
        replicates: record.groups,
        solved,
        suspects,
        config,
        data,
    })
}

/// The keys that version 1 lacks keep the values that it had built in.
fn settings(record: &ModelRecord, kernels: &[Arc<dyn Correlation>]) -> Result<Config> {
    let mut config = Config::from_toml_with(&record.config, kernels)?;
    if record.format_version == 1 {
        (config.fit.candidates, config.fit.suspects) = (Candidates::None, config::Suspects::Keep);
    }
    Ok(config)
}

fn training_runs(file: &mut Reader<'_>, record: &ModelRecord, grid: &Grid, shape: Shape) -> Result<Dataset> {
    let builder = Dataset::builder().notices(record.data_notices.clone()).ids(&record.ids);
    let data = runs::runs(file, "", (builder, shape.runs), &record.inputs, (&record.tasks, grid))?;
    let (mut tasks, mut runs) = (vec![false; shape.tasks], vec![false; shape.runs]);
    for (at, curve) in
        data.outputs().iter().flat_map(|outputs| outputs.values().chunks(shape.points)).enumerate()
    {
        if curve.iter().any(|value| !value.is_nan()) {
            (tasks[at / shape.runs], runs[at % shape.runs]) = (true, true);
        }
    }
    require(!tasks.contains(&false) && !runs.contains(&false), "each task and run needs an observed value")?;
    let groups = &record.groups;
    require(
        groups.len() == shape.runs
            && groups.iter().all(|&group| group < shape.runs)
            && groups.iter().any(|&group| group != groups[0]),
        "`groups` must put each run in one of two or more groups, numbered below the number of runs",
    )?;
    Ok(data)
}

fn suspects(
    file: &mut Reader<'_>,
    record: &ModelRecord,
    training: &Dataset,
    grid: &Grid,
) -> Result<SuspectRuns> {
    let suspect =
        |SuspectRecord { id, reason }: &SuspectRecord| Suspect { id: id.clone(), reason: reason.clone() };
    let named: Vec<_> = record.suspects.iter().map(suspect).collect();
    let Some(inputs) = &record.set_aside else { return Ok(SuspectRuns { named, set_aside: None }) };
    let builder = Dataset::builder().ids(named.iter().map(|suspect| &suspect.id));
    let runs = runs::runs(file, "set_aside/", (builder, named.len()), inputs, (&record.tasks, grid))?;
    let alike = |(a, b): (&Input, &Input)| {
        a.name() == b.name()
            && a.is_category() == b.is_category()
            && (a.is_category() || a.grid() == b.grid())
    };
    let agree = inputs.len() == record.inputs.len() && runs.inputs().iter().zip(training.inputs()).all(alike);
    require(agree, "runs that are set aside need the inputs of the others")?;
    Ok(SuspectRuns { named, set_aside: Some(runs) })
}

fn transforms(
    file: &mut Reader<'_>,
    (record, others): (&LogarithmsRecord, &[TransformRecord]),
    data: &Dataset,
    line: &Grid,
) -> Result<Transforms> {
    let LogarithmsRecord { inputs, tasks, grid } = record;
    let is_scalar = |&at: &usize| data.inputs().get(at).is_some_and(|input| input.grid().is_none());
    let is_task = |&at: &usize| data.outputs().is_some_and(|outputs| at < outputs.tasks().len());
    require(
        [inputs, tasks].iter().all(|positions| positions.is_sorted_by(|a, b| a < b))
            && inputs.iter().all(is_scalar)
            && tasks.iter().all(is_task)
            && (!grid || line.as_line().is_some_and(can_warp)),
        "`logarithms` must name distinct scalars and tasks in their order, and no grid but a line with no negative point",
    )?;
    let floors = if inputs.is_empty() {
        Vec::new()
    } else {
        file.take("logarithms/floors", &[inputs.len()], Positive)?
    };
    let inputs = inputs.iter().map(|&at| data.inputs()[at].name().to_owned()).zip(floors).collect();
    let mut transforms = vec![Transform::Plain; outputs(data)?.tasks().len()];
    tasks.iter().for_each(|&task| transforms[task] = Transform::Logarithm { top: f64::MAX });
    for (at, TransformRecord { task, kind }) in others.iter().enumerate() {
        let numbers = file.take(&format!("transforms/{at}"), &[3], Finite)?;
        let transform = Transform::from_parts(kind, [numbers[0], numbers[1], numbers[2]]);
        let (place, transform) = transforms.get_mut(*task).zip(transform).ok_or_else(|| {
            Error::data(
                "each of the `transforms` must name a task and a known kind, with its limits in order",
            )
        })?;
        *place = transform;
    }
    Ok(Transforms { inputs, tasks: transforms, grid: *grid })
}

fn scopes(file: &mut Reader<'_>, records: &[GroupRecord], shape: Shape) -> Result<Vec<Scope>> {
    if records.is_empty() {
        return Ok(vec![Scope::Tasks((0..shape.tasks).collect())]);
    }
    let (mut scopes, mut taken, mut in_order) = (Vec::new(), Vec::new(), true);
    for (at, record) in records.iter().enumerate() {
        scopes.push(match record {
            GroupRecord::Tasks(tasks) => {
                in_order &= !tasks.is_empty() && tasks.is_sorted();
                taken.extend_from_slice(tasks);
                Scope::Tasks(tasks.clone())
            }
            GroupRecord::Component => {
                in_order &= taken.len() == shape.tasks;
                let name = format!("{}component", group_prefix(at));
                Scope::Component(file.take(&name, &[shape.tasks, shape.points], Finite)?)
            }
        });
    }
    taken.sort_unstable();
    require(
        in_order && taken.into_iter().eq(0..shape.tasks),
        "`output_groups` must have each task once, ascending within a group, and then any components",
    )?;
    Ok(scopes)
}

fn stage(file: &mut Reader<'_>, at: usize, record: StageRecord) -> Result<Stage> {
    let StageRecord { name, losses, converged, restarts, failed_restarts } = record;
    require(failed_restarts < restarts, "each stage of `history` needs a start that did not fail")?;
    let losses = file.take(&format!("history/{at}"), &[losses], Finite)?;
    Ok(Stage { name, losses, converged, restarts, failed_restarts })
}
