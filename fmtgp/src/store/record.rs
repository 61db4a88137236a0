//! The JSON record of format versions 1 to 3. It shares no type with the rest of the crate, so that only a change
//! here can change the format. Real numbers are all in tensors, which keep every bit.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ModelRecord {
    pub format_version: u64,
    /// The text of a configuration file that has every key.
    pub config: String,
    pub ids: Vec<String>,
    /// A number for each run, which replicates share.
    pub groups: Vec<usize>,
    pub inputs: Vec<InputRecord>,
    pub tasks: Vec<String>,
    pub grid: GridRecord,
    pub encoders: Vec<EncoderRecord>,
    pub trend: TrendRecord,
    /// The positions in `tasks × points` where every run has the same value.
    pub pinned: Vec<usize>,
    pub factors: FactorsRecord,
    pub history: Vec<StageRecord>,
    pub notices: Vec<String>,
    pub data_notices: Vec<String>,
    /// The groups of outputs, if there are several. This key and those below are from version 2.
    #[serde(default)]
    pub output_groups: Vec<GroupRecord>,
    #[serde(default)]
    pub logarithms: LogarithmsRecord,
    #[serde(default)]
    pub choices: Vec<String>,
    #[serde(default)]
    pub suspects: Vec<SuspectRecord>,
    /// The inputs of the suspects, if they are set aside.
    #[serde(default)]
    pub set_aside: Option<Vec<InputRecord>>,
    /// This key and those below are from version 3.
    #[serde(default)]
    pub transforms: Vec<TransformRecord>,
    /// The positions among the encoders of the inputs that were swept.
    #[serde(default)]
    pub sweeps: Vec<usize>,
    /// Those of the categories whose words have factors on the intervals.
    #[serde(default)]
    pub categories: Vec<usize>,
    /// True only for a model that was first saved in an earlier version.
    #[serde(default)]
    pub pins_absent_curves: bool,
    #[serde(default)]
    pub aligned: Option<Box<AlignedRecord>>,
}

/// The positions of the aligned tasks, and the models of their places and of their values.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct AlignedRecord {
    pub tasks: Vec<usize>,
    pub places: Option<ModelRecord>,
    pub values: ModelRecord,
}

/// What the names of those models' tensors start with.
pub(super) const PLACES: &str = "aligned/places/";
pub(super) const VALUES: &str = "aligned/values/";

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum GroupRecord {
    /// Their positions.
    Tasks(Vec<usize>),
    Component,
}

/// Positions among the inputs and the tasks.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct LogarithmsRecord {
    pub inputs: Vec<usize>,
    /// Version 3 has them among its transforms.
    #[serde(default, skip_serializing)]
    pub tasks: Vec<usize>,
    pub grid: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SuspectRecord {
    pub id: String,
    pub reason: String,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct InputRecord {
    pub name: String,
    /// `None` for a scalar or a category.
    pub grid: Option<GridRecord>,
    /// For a category, the word of each run. Since version 2.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub words: Option<Vec<String>>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum GridRecord {
    /// They are in a tensor.
    Coordinates,
    Labels(Vec<String>),
    /// Coordinates in a tensor, and the user's text for each, which has this prefix and suffix. Since version 2.
    Affixed {
        prefix: String,
        suffix: String,
        texts: Vec<String>,
    },
    /// The same for time stamps, with the `strftime` pattern of their date. Since version 2.
    Stamps {
        date: String,
        texts: Vec<String>,
    },
    /// Any of those, and what its file called it. Since version 2.
    Headed {
        heading: String,
        grid: Box<GridRecord>,
    },
    /// A line that Python lists downwards. Its tensors ascend all the same. Since version 3.
    Falling(Box<GridRecord>),
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct EncoderRecord {
    /// The position of its input.
    pub input: usize,
    pub description: String,
}

/// A trend's name is its word in the settings, with `_` for `-`.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub(super) enum TrendRecord {
    Fixed(String),
    /// One name, with the encoders of the inputs that this trend takes.
    Response(BTreeMap<String, Vec<EncoderRecord>>),
}

/// How the model sees a task other than as it is. Its numbers are in a tensor.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct TransformRecord {
    pub task: usize,
    pub kind: String,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum FactorsRecord {
    Cholesky,
    Eigen,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StageRecord {
    pub name: String,
    /// The length of its tensor.
    pub losses: usize,
    pub converged: bool,
    pub restarts: usize,
    pub failed_restarts: usize,
}

/// What the names of a group's tensors start with. Those of the first are as in version 1.
pub(super) fn group_prefix(group: usize) -> String {
    if group == 0 { String::new() } else { format!("groups/{group}/") }
}
