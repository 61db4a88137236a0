//! `kron-bench`: checks, then times, Kronecker solves and products, structured factors, or fmtgp's likelihood and mean.

use std::num::NonZeroU8;
use std::process::ExitCode;
use std::time::Duration;

use clap::{ArgGroup, Parser, ValueEnum};
use kron_bench::contender::{Call, Contender, race};
use kron_bench::dense::Dense;
use kron_bench::line::{Form, fingerprint};
use kron_bench::operation::{Operation, Shape};
use kron_bench::ours::KronCore;
use kron_bench::problem::Problem;
use kron_bench::report::{Report, Setting, Timing};
use kron_bench::structures::{Filter, Inversion, Pass, Step};
use kron_bench::{Result, on_threads, peak};
use kron_core::{Element, Isa, Par, Real, bf16, f16};

const PAPER_SHAPES: [&str; 4] = ["2x25x100", "2x100x100", "2x175x100", "2x250x100"];
const OTHER_SHAPES: [&str; 5] = ["2x500x100", "4x78x104", "4x2000x200", "64x64x64", "8x8x8x8x8x8"];

/// Times kron-core's solve (L⁻¹y) and product beside the fastest loop of faer calls.
/// Each result is checked first, and a time is the best of repeated calls.
#[derive(Parser)]
#[command(group = ArgGroup::new("structure").conflicts_with_all(["dtype", "isa", "alone", "dense"]))]
struct Arguments {
    /// Sizes of the factors, such as 2x500x100 [default: a few of the paper's, and others]
    #[arg(value_parser = Shape::of_tensor)]
    shapes: Vec<Shape>,
    /// Print one JSON object per line
    #[arg(long)]
    json: bool,
    /// Threads for every contender
    #[arg(long, default_value = "1")]
    threads: NonZeroU8,
    /// The type of the tensor. faer has no f16 or bf16
    #[arg(long, value_enum, default_value = "f64")]
    dtype: Dtype,
    /// The instruction set of kron-core and of the peak [default: the widest]
    #[arg(long, value_enum)]
    isa: Option<IsaName>,
    /// Seconds to spend on each result
    #[arg(long, default_value = "0.3", value_parser = parse_seconds)]
    seconds: Duration,
    /// Leave out the faer loop
    #[arg(long)]
    alone: bool,
    /// Compare the solve with that by the dense Kronecker factor, in f64
    #[arg(long, conflicts_with_all = ["dtype", "alone"])]
    dense: bool,
    /// The most memory for a dense factor, in GB. Larger ones are listed as not run
    #[arg(long, default_value_t = 2.0, requires = "dense")]
    memory: f64,
    /// Time fmtgp's likelihood and gradient instead, on shapes of tasks x runs x points
    #[cfg(feature = "model")]
    #[arg(long, conflicts_with_all = ["dtype", "isa", "alone", "dense", "structure"])]
    likelihood: bool,
    /// Time the mean alone instead, beside a whole prediction, on shapes of training runs x new runs
    #[cfg(feature = "model")]
    #[arg(long, group = "structure")]
    mean: bool,
    /// Time the Cholesky factorisation and the inverse of one factor instead, beside faer's
    #[arg(long, group = "structure")]
    factor: bool,
    /// Time the likelihood and gradient with every second run cut short instead, on tasks x runs x points
    #[arg(long, group = "structure")]
    staircase: bool,
    /// Time solves with a state-space factor instead
    #[arg(long, group = "structure", value_name = "FIBRESxPOINTS", conflicts_with = "shapes")]
    #[arg(num_args = 1.., value_parser = Shape::of_tensor)]
    state_space: Vec<Shape>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Dtype {
    F64,
    F32,
    F16,
    Bf16,
}

#[derive(Clone, Copy, ValueEnum)]
enum IsaName {
    Portable,
    Avx2,
    Avx512,
    Neon,
}

fn parse_seconds(text: &str) -> Result<Duration> {
    Ok(Duration::try_from_secs_f64(text.parse()?)?)
}

type Study = fn(&Arguments, &Report, &Shape, Par) -> Result<()>;

/// A second contender for a problem, if it can be run, with its name and a note.
type Rival = Option<(&'static str, String, Option<Box<dyn Contender>>)>;

impl Arguments {
    fn run(&self, par: Par) -> Result<()> {
        let isa = self.isa();
        let setting = Setting {
            dtype: format!("{:?}", self.dtype).to_lowercase(),
            threads: par.degree(),
            isa: isa.to_string(),
        };
        let peak = peak::gflops(isa, matches!(self.dtype, Dtype::F64), par, self.seconds)?;
        let report = &Report::start(setting, self.json, peak)?;
        let all = &[&PAPER_SHAPES[..], &OTHER_SHAPES].concat();
        let (defaults, time): (&[&str], Study) = match self.dtype {
            #[cfg(feature = "model")]
            _ if self.likelihood => (&kron_bench::likelihood::SHAPES, Self::time_likelihood),
            #[cfg(feature = "model")]
            _ if self.mean => (&["78x1", "78x1000"], Self::time_means),
            _ if self.factor => (&["500", "2000"], Self::time_factors),
            _ if self.staircase => (&["4x80x104"], Self::time_staircases),
            _ if !self.state_space.is_empty() => {
                return self.state_space.iter().try_for_each(|shape| self.time_filters(report, shape, par));
            }
            _ if self.dense => (&PAPER_SHAPES, Self::time_dense),
            Dtype::F64 => (all, Self::time_faer::<f64>),
            Dtype::F32 => (all, Self::time_faer::<f32>),
            Dtype::F16 => {
                (all, |own, report, shape, par| own.compare::<f16>(report, shape, par, |_| Ok(None)))
            }
            Dtype::Bf16 => {
                (all, |own, report, shape, par| own.compare::<bf16>(report, shape, par, |_| Ok(None)))
            }
        };
        let defaults =
            defaults.iter().filter(|_| self.shapes.is_empty()).map(|shape| Shape::of_tensor(shape));
        let mut shapes = self.shapes.iter().cloned().map(Ok).chain(defaults);
        shapes.try_for_each(|shape| time(self, report, &shape?, par))
    }

    /// Lets the `calls` take turns, and prints the line of each with its best time.
    fn race<const N: usize>(
        &self,
        report: &Report,
        lines: [Timing; N],
        mut calls: [Call<'_>; N],
    ) -> Result<()> {
        let mut times = lines.into_iter().zip(race(&mut calls, self.seconds));
        Ok(times
            .try_for_each(|(line, time)| report.add(&Timing { seconds: Some(time.as_secs_f64()), ..line }))?)
    }

    #[cfg(feature = "model")]
    fn time_likelihood(&self, report: &Report, shape: &Shape, _: Par) -> Result<()> {
        use kron_bench::likelihood::{MODELS, best_time, problem};

        for (model, nugget, noise) in MODELS {
            let seconds = Some(best_time(&problem(shape, nugget, noise)?, self.seconds)?.as_secs_f64());
            let line = Timing::of(&format!("likelihood and gradient, {model}"), shape, "fmtgp", None);
            report.add(&Timing { seconds, ..line })?;
        }
        Ok(())
    }

    #[cfg(feature = "model")]
    fn time_means(&self, report: &Report, shape: &Shape, _: Par) -> Result<()> {
        use kron_bench::contender::time;
        use kron_bench::mean::{MODELS, Rivets};

        let [runs, new] = shape.of_matrices()?.exactly("training runs and new runs, such as 78x1")?;
        for (name, settings) in MODELS {
            let rivets @ Rivets { model, new } = &Rivets::new(runs, new, settings)?;
            rivets.check()?;
            let line = |(op, flops)| Timing::of(&format!("{op}, {name}"), shape, "fmtgp", flops);
            let lines = [("mean", Some(rivets.flops())), ("predict", None)].map(line);
            let mut whole = || time(|| model.predict(new).is_ok());
            self.race(report, lines, [&mut || time(|| model.mean(new).is_ok()), &mut whole])?;
        }
        Ok(())
    }

    fn time_factors(&self, report: &Report, shape: &Shape, par: Par) -> Result<()> {
        let [size] = shape.of_matrices()?.exactly("the rows of one factor, such as 500")?;
        let (mut ours, mut faer) = (Inversion::new(size, None)?, Inversion::new(size, Some(par))?);
        let line = |(peer, own)| Timing {
            peer,
            flops: Some((size as u64).pow(3)),
            ..with_check("cholesky and inverse", shape, own)
        };
        let lines = [("kron-core", &ours as _), ("faer", &faer as _)].map(line);
        self.race(report, lines, [&mut || ours.run(), &mut || faer.run()])
    }

    fn time_staircases(&self, report: &Report, shape: &Shape, _: Par) -> Result<()> {
        let [tasks, runs, points] =
            shape.of_matrices()?.exactly("tasks, runs and points, such as 4x80x104")?;
        let step = |is_cut| Step::new([tasks, runs], &[(Form::Dense, points)], is_cut);
        let (mut cut, mut whole) = (step(true)?, step(false)?);
        let lines = [("staircase", &cut), ("complete", &whole)].map(|(name, step)| Timing {
            loss: Some(step.loss()),
            ..with_check(&format!("{name} likelihood and gradient"), shape, step)
        });
        self.race(report, lines, [&mut || cut.run(), &mut || whole.run()])
    }

    fn time_filters(&self, report: &Report, shape: &Shape, par: Par) -> Result<()> {
        let [fibres, points] = shape.exactly("fibres and points, such as 100x10000")?;
        Pass::ALL.into_iter().try_for_each(|(op, pass)| {
            let mut filter = Filter::new(fibres, points, pass, par)?;
            self.race(report, [with_check(op, shape, &filter)], [&mut || filter.run()])
        })
    }

    fn isa(&self) -> Isa {
        self.isa
            .map_or_else(Isa::best, |name| [Isa::Portable, Isa::Avx2, Isa::Avx512, Isa::Neon][name as usize])
    }

    fn time_faer<T: Real>(&self, report: &Report, shape: &Shape, par: Par) -> Result<()> {
        self.compare::<T>(report, shape, par, |problem| {
            let faer = (!self.alone).then(|| problem.fastest_faer_loop(par)).transpose()?;
            Ok(faer.map(|faer| ("faer", faer.name(), Some(Box::new(faer) as _))))
        })
    }

    fn time_dense(&self, report: &Report, shape: &Shape, par: Par) -> Result<()> {
        self.compare(report, shape, par, |problem| {
            let needed = Dense::gigabytes(shape);
            if needed > self.memory {
                return Ok(Some(("dense", format!("needs {needed:.1} GB"), None)));
            }
            let (mut dense, note) = (Dense::new(problem, par), "the dense factor");
            problem.check(note, &mut dense)?;
            Ok(Some(("dense", note.into(), Some(Box::new(dense)))))
        })
    }

    fn compare<E: Element>(
        &self,
        report: &Report,
        shape: &Shape,
        par: Par,
        rival: impl Fn(&Problem<E>) -> Result<Rival>,
    ) -> Result<()> {
        for operation in Operation::ALL.into_iter().filter(|&own| !self.dense || own == Operation::Solve) {
            let problem = Problem::<E>::new(operation, shape.of_matrices()?);
            let mut ours = KronCore::new(&problem, self.isa(), par)?;
            problem.check("kron-core", &mut ours)?;
            let line = |peer, note| Timing {
                note,
                ..Timing::of(operation.name(), shape, peer, Some(operation.flops(shape)))
            };
            let own = line("kron-core", String::new());
            match rival(&problem)? {
                Some((peer, note, Some(mut other))) => {
                    self.race(report, [own, line(peer, note)], [&mut || ours.run(), &mut || other.run()])?
                }
                absent => {
                    self.race(report, [own], [&mut || ours.run()])?;
                    absent.map_or(Ok(()), |(peer, why, _)| report.add(&line(peer, why)))?;
                }
            }
        }
        Ok(())
    }
}

/// kron-core's line, with the fingerprint of the result of `contender`.
fn with_check(op: &str, shape: &Shape, contender: &dyn Contender) -> Timing {
    Timing { check: Some(fingerprint(contender.result())), ..Timing::of(op, shape, "kron-core", None) }
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    match on_threads(arguments.threads.get().into(), |par| arguments.run(par)).flatten() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
