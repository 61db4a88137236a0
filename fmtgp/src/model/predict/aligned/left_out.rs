//! The paths of the training runs, each as the others predict it.

use std::collections::HashMap;

use super::forecast::AlignedForecast;
use super::{Aligned, PLACE, Paths, run_of};
use crate::Result;
use crate::gp::{Interpolation, Shape, Target};
use crate::model::predict::model::Model;
use crate::model::predict::prediction::Prediction;
use crate::model::state::{bridge, carry, inputs};

const OBSERVED: Target<'_> = Target { grid: None, latent: false, prior: false };

impl Aligned {
    /// For the runs of the `model`. Past a cut, a run's own values help.
    pub(crate) fn left_out(&self, model: &Model) -> Result<Paths> {
        let data = model.state.learnt.transforms.of_inputs(&model.state.data);
        let Some(places) = &self.places else { return self.left_out_readings(data.ids(), &model.line()) };
        let shape = Shape { tasks: self.tasks.len(), runs: data.runs(), points: self.steps() };
        let of_part = |part: &Model| -> Result<[Vec<f64>; 2]> {
            let left_out = part.leave_one_out()?;
            let known = HashMap::<_, _>::from_iter(left_out.ids().iter().zip(0..));
            let [mut means, mut sds] = [left_out.mean(), left_out.sd()].map(|found| {
                let mut all = vec![f64::NAN; shape.values()];
                for (task, run, curve) in shape.curves_mut(&mut all) {
                    let Some(&run) = known.get(&data.ids()[run]) else { continue };
                    curve
                        .copy_from_slice(&found[(task * known.len() + run) * shape.points..][..shape.points]);
                }
                all
            });
            if means.iter().any(|mean| mean.is_nan()) {
                sds.chunks_mut(shape.points)
                    .for_each(|curve| bridge(part.kernel_grid(), curve, Interpolation::linear));
                let filled = part.predict(&data)?;
                let pairs = means.iter_mut().chain(&mut sds).zip(filled.mean().iter().chain(filled.sd()));
                pairs.filter(|(own, _)| own.is_nan()).for_each(|(own, filled)| *own = *filled);
            }
            Ok([means, sds])
        };
        let ([places, shifts], [values, sds]) = (of_part(places)?, of_part(&self.values)?);
        Ok(Paths { shape, means: [places, values], sds: [shifts, sds], far: vec![0.0; shape.runs] })
    }

    /// Left-out readings, joined by straight lines onto the training `line`, as the training curves are.
    fn left_out_readings(&self, ids: &[String], line: &[f64]) -> Result<Paths> {
        let (part, shape) =
            (&self.values, Shape { tasks: self.tasks.len(), runs: ids.len(), points: line.len() });
        let (left_out, places) = (part.leave_one_out()?, inputs::require(&part.state.data, PLACE)?.values());
        let mut rows = HashMap::<_, Vec<_>>::new();
        left_out.ids().iter().enumerate().for_each(|(row, id)| rows.entry(run_of(id)).or_default().push(row));
        let [means, sds] = [left_out.mean(), left_out.sd()].map(|found| {
            let mut all = vec![f64::NAN; shape.values()];
            for (task, run, curve) in shape.curves_mut(&mut all) {
                let own = rows.get(&*ids[run]).into_iter().flatten();
                let own = own.map(|&row| (places[row], found[task * places.len() + row]));
                let (places, values): (Vec<_>, Vec<_>) = own.filter(|own| !own.1.is_nan()).unzip();
                if !places.is_empty() {
                    curve.copy_from_slice(&carry(&places, &values, line));
                }
            }
            all
        });
        let (places, fixed) = (line.repeat(shape.tasks * shape.runs), vec![0.0; shape.values()]);
        Ok(Paths { shape, means: [places, means], sds: [fixed, sds], far: vec![0.0; shape.runs] })
    }

    /// The `unaligned` left-out predictions of the `model`, with those of the aligned tasks from their left-out `paths`.
    pub(crate) fn replace(&self, model: &Model, paths: &Paths, mut unaligned: Prediction) -> Prediction {
        let forecast = AlignedForecast::new(model, self, OBSERVED);
        let shape = Shape { points: model.kernel_grid().size(), ..paths.shape };
        for (task, run) in self.tasks.iter().flat_map(|own| (0..shape.runs).map(|run| (own.0, run))) {
            for (index, marginal) in (shape.index(task, run, 0)..).zip(forecast.marginals(paths, task, run)) {
                if !unaligned.mean()[index].is_nan() {
                    unaligned.set(task, index, marginal);
                }
            }
        }
        unaligned
    }
}
