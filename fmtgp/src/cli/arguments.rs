//! The commands and their flags. The doc comments are the text of `--help`.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint, value_parser};

use super::compute::Device;
use super::trial::Shape;
use crate::config::Preset;
use crate::{Config, Layout, Result};

const EVERY_COMMAND: &str = "Options of every command";

/// Predicts output curves from input curves, with intervals, by a multitask Gaussian process
#[derive(Debug, Parser)]
#[command(name = "fmtgp", bin_name = "fmtgp", version, arg_required_else_help = true)]
#[command(after_help = "Examples:
  fmtgp demo
  fmtgp fit train -o model.fmtgp
  fmtgp predict model.fmtgp new -o predictions

A data set is a folder with inputs/<name>.csv and outputs/<name>.csv, each with the header
id,<grid value>,<grid value>... and a row per run. Long tables, workbooks and .npz files are read too.
`fmtgp import` makes such a folder from what a solver or a test rig wrote.")]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Threads to compute on [default: one per core]
    #[arg(long, global = true, value_name = "N", help_heading = EVERY_COMMAND)]
    #[arg(value_parser = value_parser!(u16).range(..=1024))]
    pub threads: Option<u16>,
    /// Where the Kronecker algebra runs: cpu, cuda, or cuda:N for device N
    #[arg(long, global = true, default_value = "cpu", help_heading = EVERY_COMMAND)]
    pub backend: Device,
    /// Print the result as one JSON document
    #[arg(long, global = true, help_heading = EVERY_COMMAND)]
    pub json: bool,
    /// Keep grid points that are not plain numbers as names, even t1, 0.05 s and time stamps
    #[arg(long, global = true, help_heading = EVERY_COMMAND)]
    pub named_points: bool,
}

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// Generate the Rayleigh benchmark, fit, predict, score and write a report
    #[command(after_help = "Example:\n  fmtgp demo -o demo")]
    Demo(Demo),
    /// Write a generated data set to DIR/train and DIR/test
    #[command(after_help = "Example:\n  fmtgp example rayleigh data --runs 100")]
    Example(Example),
    /// Turn what a solver or a test rig wrote into a data set
    #[command(after_help = "Examples:
  fmtgp import runs/*/force.dat
  fmtgp import runs/*/force.dat --outputs force --parameters design.csv -o train
  fmtgp import sweep.csv --scalars gain,width --outputs force -o train
  fmtgp import curves.xlsx --transposed --outputs force -o train")]
    Import(Import),
    /// Fit a model, and save it as one self-contained file
    #[command(after_help = "Examples:
  fmtgp fit data/train -o model.fmtgp
  fmtgp fit data/train -o model.fmtgp --preset paper --seed 7")]
    Fit(Fit),
    /// Predict the mean and standard deviation of the output curves of new runs
    #[command(after_help = "Examples:
  fmtgp predict model.fmtgp data/test -o predictions
  fmtgp predict model.fmtgp data/test -o predictions --grid 0:1.5:301 --samples 20")]
    Predict(Predict),
    /// Score a model on DATA, or by leave-one-out on its training runs
    #[command(after_help = "Examples:
  fmtgp score model.fmtgp
  fmtgp score model.fmtgp data/test --report report.html")]
    Score(Score),
    /// Show which inputs matter, by their Sobol indices
    #[command(after_help = "Example:\n  fmtgp sensitivity model.fmtgp -o indices --report indices.html")]
    Sensitivity(Sensitivity),
    /// Pick the runs to make next, by the variance that they remove
    #[command(after_help = "Example:\n  fmtgp suggest model.fmtgp --count 10 --from candidates -o next")]
    Suggest(Suggest),
    /// Show the hyperparameters, the relevance of each input and the task correlations
    #[command(after_help = "Example:\n  fmtgp inspect model.fmtgp --json")]
    Inspect(Inspect),
    /// Add runs to a model, keeping its hyperparameters
    #[command(after_help = "Example:\n  fmtgp update model.fmtgp more-runs -o model.fmtgp")]
    Update(Update),
    /// Run one of the paper's comparisons on any data
    #[command(after_help = "Examples:
  fmtgp study encodings data/train data/test --report encodings.html
  fmtgp study sizes data/train data/test --sizes 26,40,52,78")]
    Study(Study),
    /// Run each plan on the chosen back end and on the CPU, and compare the results and the times
    #[command(after_help = "Examples:
  fmtgp check-backend --backend cuda
  fmtgp check-backend --backend cuda:1 --shape 4x2000x200 --json")]
    CheckBackend(CheckBackend),
    /// Print the script that completes commands and flags in a shell
    #[command(after_help = "Example:
  fmtgp completions bash > ~/.local/share/bash-completion/completions/fmtgp")]
    Completions(Completions),
}

#[derive(Debug, Args)]
pub(super) struct Demo {
    /// The folder for report.html and model.fmtgp
    #[arg(short, long, value_name = "DIR", default_value = "fmtgp-demo", value_hint = ValueHint::DirPath)]
    pub output: PathBuf,
}

#[derive(Debug, Args)]
pub(super) struct Example {
    /// Which data set
    pub name: ExampleName,
    /// The folder to write train and test into
    #[arg(value_hint = ValueHint::DirPath)]
    pub dir: PathBuf,
    /// Training runs [default: 500 for rayleigh, 78 for rivets]
    #[arg(long, value_name = "N")]
    pub runs: Option<usize>,
    /// The seed of the runs
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// How the files are laid out
    #[arg(long, default_value = "wide")]
    pub layout: LayoutName,
    /// Also replace tables that `example` did not write, or that were changed since
    #[arg(long)]
    pub force: bool,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(super) enum ExampleName {
    /// The paper's synthetic benchmark
    Rayleigh,
    /// A stand-in for the paper's riveted assembly, whose data is not public
    Rivets,
}

#[derive(Debug, Args)]
pub(super) struct Import {
    /// A file for each run, or one with all runs. A folder stands for the tables under it
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// The folder to write the data set into, or to add to
    #[arg(short, long, value_name = "DATA", value_hint = ValueHint::DirPath)]
    pub output: Option<PathBuf>,
    /// Columns that are output curves; `force` also takes force_1, force_2..., and `moment.x` is x in the table moment [default: list the columns]
    #[arg(long, value_name = "NAME,...")]
    pub outputs: Vec<String>,
    /// Columns that are input curves
    #[arg(long, value_name = "NAME,...")]
    pub inputs: Vec<String>,
    /// Columns, or keys above the table, that hold one value for a run
    #[arg(long, value_name = "NAME,...")]
    pub scalars: Vec<String>,
    /// The column of the grid [default: the time, or else the first that is free]
    #[arg(long, value_name = "NAME")]
    pub along: Option<String>,
    /// A table of scalars, by run id
    #[arg(long, value_name = "FILE")]
    pub parameters: Option<PathBuf>,
    /// Each column is a run, and --outputs or --inputs gives the name of the quantity
    #[arg(long)]
    pub transposed: bool,
    /// Each file is a run, even where every folder has files of the same names
    #[arg(long)]
    pub file_per_run: bool,
    /// Add the runs to those in the folder; one whose id is there already is replaced
    #[arg(long)]
    pub append: bool,
}

#[derive(Debug, Args)]
pub(super) struct Fit {
    /// The training runs: a folder, or an .npz file
    pub data: PathBuf,
    /// The model file to write
    #[arg(short, long, value_name = "MODEL")]
    pub output: PathBuf,
    /// Runs to leave out
    #[arg(long, value_name = "ID,...")]
    pub exclude: Vec<String>,
    #[command(flatten)]
    pub settings: Settings,
}

#[derive(Debug, Args)]
pub(super) struct Settings {
    /// The settings to start from [default: the configuration's, or auto]
    #[arg(long)]
    pub preset: Option<PresetName>,
    /// A TOML file of settings that change the preset's
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// The seed of the restarts [default: the configuration's, or 0]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
}

impl Settings {
    pub(super) fn read(&self) -> Result<Config> {
        let preset = self.preset.map(|name| match name {
            PresetName::Auto => Preset::Auto,
            PresetName::Paper => Preset::Paper,
        });
        let mut config = match &self.config {
            Some(path) => Config::read(path, preset)?,
            None => preset.map(Config::new).unwrap_or_default(),
        };
        config.fit.seed = self.seed.unwrap_or(config.fit.seed);
        Ok(config)
    }
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(super) enum PresetName {
    /// Robust on real data, with calibrated intervals
    Auto,
    /// The paper's model and optimiser
    Paper,
}

#[derive(Debug, Args)]
pub(super) struct Predict {
    /// A model file
    pub model: PathBuf,
    /// The runs to predict; only their inputs are read
    pub data: PathBuf,
    /// The folder to write the predictions into
    #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub output: PathBuf,
    /// Other points than the training grid: 0,0.5,1 or START:END:COUNT or '0|0,0.5|1' or a file
    #[arg(long, value_name = "POINTS", allow_hyphen_values = true, value_hint = ValueHint::AnyPath)]
    pub grid: Option<String>,
    /// Also write the lower and upper ends of the 95% intervals
    #[arg(long)]
    pub bounds: bool,
    /// Also draw N joint samples of all the curves
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub samples: usize,
    /// Also write these, with intervals: max, min, argmax, argmin, integral, last, crosses:LEVEL, exceeds:LEVEL
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', conflicts_with_all = ["latent", "prior"])]
    pub quantities: Vec<String>,
    /// The seed of the samples
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Leave the nugget and the noise out of standard deviations and samples
    #[arg(long)]
    pub latent: bool,
    /// Use the prior: the fitted trend and kernels, not conditioned on the training runs
    #[arg(long)]
    pub prior: bool,
    /// How the files are laid out
    #[arg(long, default_value = "wide")]
    pub layout: LayoutName,
    /// Also write a page of plots
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(super) enum LayoutName {
    /// A CSV file per quantity, with a row per run
    Wide,
    /// CSV files with a row per run and grid point
    Long,
    /// One NumPy archive
    Npz,
}

impl From<LayoutName> for Layout {
    fn from(name: LayoutName) -> Self {
        match name {
            LayoutName::Wide => Self::Wide,
            LayoutName::Long => Self::Long,
            LayoutName::Npz => Self::Npz,
        }
    }
}

#[derive(Debug, Args)]
pub(super) struct Score {
    /// A model file
    pub model: PathBuf,
    /// Runs with their true outputs [default: each training run, left out in turn]
    pub data: Option<PathBuf>,
    /// Also write a page of plots
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub(super) struct Sensitivity {
    /// A model file
    pub model: PathBuf,
    /// Runs whose values each input is drawn from [default: the training runs]
    #[arg(long, value_name = "DATA")]
    pub over: Option<PathBuf>,
    /// The folder to write the indices at each point into
    #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub output: Option<PathBuf>,
    /// Also write a page of plots
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub(super) struct Suggest {
    /// A model file
    pub model: PathBuf,
    /// How many runs to pick
    #[arg(long, value_name = "N")]
    pub count: usize,
    /// The candidates; only their inputs are read [default: within the training ranges]
    #[arg(long, value_name = "DATA")]
    pub from: Option<PathBuf>,
    /// The folder to write their inputs into, as a data set
    #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub output: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub(super) struct Inspect {
    /// A model file
    pub model: PathBuf,
}

#[derive(Debug, Args)]
pub(super) struct Update {
    /// A model file
    pub model: PathBuf,
    /// The runs to add, with their outputs
    pub data: PathBuf,
    /// The model file to write, which may be the one read
    #[arg(short, long, value_name = "MODEL")]
    pub output: PathBuf,
}

#[derive(Debug, Args)]
pub(super) struct Study {
    /// What to compare
    pub kind: crate::study::Kind,
    /// The runs to fit on
    pub train: PathBuf,
    /// The runs to score on
    pub test: PathBuf,
    /// The numbers of training runs, for the study of sizes
    #[arg(long, value_name = "N,N...", value_delimiter = ',')]
    pub sizes: Option<Vec<usize>>,
    #[command(flatten)]
    pub settings: Settings,
    /// Also write a page of plots
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub(super) struct CheckBackend {
    /// The size of the problem
    #[arg(long, value_name = "TASKSxRUNSxPOINTS", default_value = "2x600x100")]
    pub shape: Shape,
}

#[derive(Debug, Args)]
pub(super) struct Completions {
    /// The shell that will read the script
    pub shell: clap_complete::Shell,
}
