//! From a model's state to a record and tensors.

use std::slice;

use super::container::{VERSION, Writer};
use super::process::{add_parameters, add_solved};
use super::record::{
    AlignedRecord, FactorsRecord, GroupRecord, LogarithmsRecord, ModelRecord, PLACES, StageRecord,
    SuspectRecord, TransformRecord, VALUES, group_prefix,
};
use super::runs::{add_encoders, add_grid, add_runs};
use super::trend::add_baseline;
use crate::gp::Shape;
use crate::model::Aligned;
use crate::model::state::{
    Calibration, Category, Group, Learnt, Record, Scope, State, Suspect, SuspectRuns, Sweep, Transform,
    Transforms,
};
use crate::{Dataset, Error, Model, Result, Stage, limits};

pub(super) fn bytes(model: &Model) -> Result<Vec<u8>> {
    let mut file = Writer::default();
    let mut record = add_state(&mut file, &model.state)?;
    if let Some(Aligned { tasks, places, values, scales }) = model.aligned.as_deref() {
        let (tasks, shares): (Vec<_>, Vec<_>) = tasks.iter().copied().unzip();
        file.add("aligned/shares", &[tasks.len()], shares);
        file.add("aligned/scales", &[tasks.len(), scales.len() / tasks.len()], scales);
        file.prefix = PLACES;
        let places = places.as_ref().map(|own| add_state(&mut file, &own.state)).transpose()?;
        file.prefix = VALUES;
        let values = add_state(&mut file, &values.state)?;
        record.aligned = Some(Box::new(AlignedRecord { tasks, places, values }));
    }
    let too_large = |error| Error::Limit { reason: format!("the model does not fit in a file: {error}") };
    let bytes = file.finish(&record).map_err(too_large)?;
    limits::check_size(bytes.len() as u64, limits::MODEL_BYTES, "the model file")?;
    Ok(bytes)
}

/// Structures are taken apart in full, so that a new field does not compile until it is saved.
fn add_state<'a>(file: &mut Writer<'a>, state: &'a State) -> Result<ModelRecord> {
    let State { config, data, replicates, learnt, solved, calibration, widest_gap, suspects, record } = state;
    let Learnt { transforms, encoders, baseline, groups } = learnt;
    let Calibration { weights, scales, latent_scales, roughness, extent, sweeps, categories } = calibration;
    let SuspectRuns { named, set_aside } = suspects;
    let Record { log_marginal_likelihood, stages, choices, notices } = record;
    let (outputs, shape) = (state.outputs()?, Shape::of(state.outputs()?));

    limits::check_memory(32.0 * shape.values() as f64, "saving the model")?;
    let (mut factors, mut output_groups) = (FactorsRecord::Cholesky, Vec::new());
    for (at, (group, solved)) in groups.iter().zip(solved).enumerate() {
        output_groups.push(add_group(file, &group_prefix(at), group, shape));
        factors = add_solved(file, &group_prefix(at), solved)?;
    }
    if groups.len() > 1 {
        file.add("groups/shares", &[groups.len()], Vec::from_iter(groups.iter().map(|group| group.share)));
        file.add("calibration/weights", &[weights.len()], weights);
    } else {
        output_groups.clear();
    }
    file.add("calibration/scales", &[shape.tasks, shape.points], scales);
    for (name, values) in [("calibration/latent_scales", latent_scales), ("calibration/roughness", roughness)]
    {
        values.iter().for_each(|values| file.add(name, &[shape.tasks, shape.points], values));
    }
    if let Some(extent) = extent {
        file.add("calibration/extent", &[2], extent);
    }
    for Sweep { input, scales } in sweeps {
        file.add(format!("calibration/sweeps/{input}"), &[shape.tasks, shape.points], scales);
    }
    for Category { input, factors } in categories {
        let shape = [shape.tasks, factors.len() / shape.tasks];
        file.add(format!("calibration/categories/{input}"), &shape, factors);
    }
    file.add("reach", &[2], widest_gap);
    file.add("log_marginal_likelihood", &[], slice::from_ref(log_marginal_likelihood));
    Ok(ModelRecord {
        format_version: VERSION,
        config: config.to_toml(),
        ids: data.ids().to_vec(),
        groups: replicates.clone(),
        inputs: add_runs(file, "", data),
        tasks: outputs.tasks().to_vec(),
        grid: add_grid(file, "outputs/grid", outputs.grid()),
        encoders: add_encoders(file, "encoders", encoders, data)?,
        trend: add_baseline(file, baseline, data, shape)?,
        pinned: (0..baseline.pinned.len()).filter(|&column| baseline.pinned[column]).collect(),
        pins_absent_curves: baseline.pins_absent_curves,
        factors,
        history: stages.iter().enumerate().map(|(at, stage)| add_stage(file, at, stage)).collect(),
        notices: notices.clone(),
        data_notices: data.notices().to_vec(),
        output_groups,
        logarithms: add_logarithms(file, transforms, data),
        transforms: transforms.changed().enumerate().map(|(at, own)| add_transform(file, at, own)).collect(),
        sweeps: sweeps.iter().map(|sweep| sweep.input).collect(),
        categories: categories.iter().map(|category| category.input).collect(),
        choices: choices.clone(),
        suspects: named.iter().cloned().map(|Suspect { id, reason }| SuspectRecord { id, reason }).collect(),
        set_aside: set_aside.as_ref().map(|runs| add_runs(file, "set_aside/", runs)),
        aligned: None,
    })
}

fn add_group<'a>(file: &mut Writer<'a>, prefix: &str, group: &'a Group, shape: Shape) -> GroupRecord {
    let Group { scope, parameters, parameters_per_column, share: _ } = group;
    add_parameters(file, prefix, parameters);
    file.add(format!("{prefix}calibration/freedom"), &[], slice::from_ref(parameters_per_column));
    match scope {
        Scope::Tasks(tasks) => GroupRecord::Tasks(tasks.clone()),
        Scope::Component(curves) => {
            file.add(format!("{prefix}component"), &[shape.tasks, shape.points], curves);
            GroupRecord::Component
        }
    }
}

fn add_logarithms(
    file: &mut Writer<'_>,
    Transforms { inputs, tasks: _, grid }: &Transforms,
    data: &Dataset,
) -> LogarithmsRecord {
    if !inputs.is_empty() {
        file.add("logarithms/floors", &[inputs.len()], Vec::from_iter(inputs.iter().map(|own| own.1)));
    }
    let position = |(name, _): &(String, f64)| data.inputs().iter().position(|input| input.name() == name);
    LogarithmsRecord { inputs: inputs.iter().filter_map(position).collect(), tasks: Vec::new(), grid: *grid }
}

fn add_transform(file: &mut Writer<'_>, at: usize, (task, transform): (usize, Transform)) -> TransformRecord {
    let (kind, numbers) = transform.parts();
    file.add(format!("transforms/{at}"), &[3], numbers.to_vec());
    TransformRecord { task, kind: kind.to_owned() }
}

fn add_stage<'a>(file: &mut Writer<'a>, at: usize, stage: &'a Stage) -> StageRecord {
    let Stage { ref name, ref losses, converged, restarts, failed_restarts } = *stage;
    file.add(format!("history/{at}"), &[losses.len()], losses);
    StageRecord { name: name.clone(), losses: losses.len(), converged, restarts, failed_restarts }
}
