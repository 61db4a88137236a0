//! The words for the settings that are one of a few choices.

use std::fmt;
use std::str::FromStr;

use toml::Value;

use super::suggest::not_among;
use super::value::{Setting, mismatch};
use super::{Axes, Candidates, Encoding, Ends, Objective, Optimizer, Preset, Quadrature, Suspects, Trend};
use crate::{Error, Result};

/// Gives an enum `Display`, `FromStr` and a form in the file, from one list of its words.
macro_rules! words {
    ($choice:ident, $key:literal, { $($variant:ident => $word:literal),+ $(,)? }) => {
        impl $choice {
            fn from_word(key: &str, word: &str) -> Result<Self> {
                match word {
                    $($word => Ok(Self::$variant),)+
                    _ => Err(Error::config(key, not_among(word, &[$($word),+]))),
                }
            }
        }

        /// Writes the word that the configuration file uses.
        impl fmt::Display for $choice {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.pad(match self { $(Self::$variant => $word),+ })
            }
        }

        /// Reads the word that the configuration file uses.
        impl FromStr for $choice {
            type Err = Error;

            fn from_str(word: &str) -> Result<Self> {
                Self::from_word($key, word)
            }
        }

        impl Setting for $choice {
            fn read(key: &str, value: &Value) -> Result<Self> {
                let expected = || format!("one of {}", [$(stringify!($word)),+].join(", "));
                Self::from_word(key, value.as_str().ok_or_else(|| mismatch(key, &expected(), value))?)
            }

            fn write(&self) -> Value {
                self.to_string().into()
            }
        }
    };
}

words!(Preset, "preset", { Auto => "auto", Paper => "paper" });

words!(Encoding, "inputs.encoding", {
    None => "none",
    Pca => "pca",
    BSpline => "bspline",
    Fourier => "fourier",
    Haar => "haar",
    Daubechies => "daubechies",
    BSplinePca => "bspline+pca",
    WaveletPca => "wavelet+pca",
});

words!(Quadrature, "inputs.quadrature", { Trapezoid => "trapezoid", None => "none" });

words!(Axes, "grid.axes", { Auto => "auto", Separate => "separate", Joint => "joint", Independent => "independent" });

words!(Ends, "grid.ends", { Missing => "missing", Predict => "predict" });

words!(Trend, "tasks.trend", {
    Zero => "zero",
    Constant => "constant",
    MeanCurve => "mean-curve",
    Convolution => "convolution",
    SecondConvolution => "second-convolution",
    Memory => "memory",
    Linear => "linear",
    Auto => "auto",
});

words!(Optimizer, "fit.optimizer", { Lbfgs => "lbfgs", Adam => "adam", None => "none" });

words!(Objective, "fit.objective", { Staged => "staged", Joint => "joint" });

words!(Suspects, "fit.suspects", { SetAside => "set-aside", Keep => "keep", Off => "off" });

words!(Candidates, "fit.candidates", { Auto => "auto", None => "none" });
