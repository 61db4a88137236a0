//! Kernels as text: `matern52 + squared-exponential * periodic`.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use super::kernel::{Correlation, Kernel, MAX_DEPTH};
use crate::{Error, Result};

/// The key in errors. A caller that knows the table replaces it.
const KEY: &str = "kernel";

/// The kernels that need no argument. The first name of each is the one printed.
const NAMES: [(&str, Kernel); 7] = [
    ("matern12", Kernel::Matern(0.5)),
    ("matern32", Kernel::Matern(1.5)),
    ("matern52", Kernel::Matern(2.5)),
    ("squared-exponential", Kernel::SquaredExponential),
    ("rbf", Kernel::SquaredExponential),
    ("se", Kernel::SquaredExponential),
    ("periodic", Kernel::Periodic),
];

impl fmt::Display for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = NAMES.iter().find(|(_, kernel)| kernel == self).map(|(name, _)| *name);
        let (parts, sign) = match self {
            Self::Sum(parts) => (parts, " + "),
            Self::Product(parts) => (parts, " * "),
            Self::Custom(custom) => return write!(f, "custom({})", custom.name()),
            Self::Matern(smoothness) if name.is_none() => return write!(f, "matern({smoothness})"),
            _ => return f.write_str(name.unwrap_or_default()),
        };
        for (index, part) in parts.iter().enumerate() {
            f.write_str(if index == 0 { "" } else { sign })?;
            // A sum inside a sum keeps its parentheses, since it has a weight of its own.
            match (self, part) {
                (_, Self::Sum(_)) | (Self::Product(_), Self::Product(_)) => write!(f, "({part})")?,
                _ => write!(f, "{part}")?,
            }
        }
        Ok(())
    }
}

impl FromStr for Kernel {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse_with(text, &[])
    }
}

impl Kernel {
    /// Reads a kernel in which `custom(name)` refers to one of `customs`.
    pub(crate) fn parse_with(text: &str, customs: &[Arc<dyn Correlation>]) -> Result<Self> {
        let mut parser = Parser { rest: text, customs };
        let kernel = parser.list('+', 0)?;
        if !parser.rest.trim().is_empty() {
            return Err(parser.expected("`+` or `*`"));
        }
        kernel.check(KEY, false)?;
        Ok(kernel)
    }
}

struct Parser<'a> {
    rest: &'a str,
    customs: &'a [Arc<dyn Correlation>],
}

impl<'a> Parser<'a> {
    /// The terms of a sum, or the factors of one term.
    fn list(&mut self, sign: char, depth: usize) -> Result<Kernel> {
        let mut parts = Vec::new();
        while parts.is_empty() || self.take(sign) {
            parts.push(if sign == '+' { self.list('*', depth) } else { self.term(depth) }?);
        }
        let join = if sign == '+' { Kernel::Sum } else { Kernel::Product };
        Ok(if parts.len() == 1 { parts.remove(0) } else { join(parts) })
    }

    fn term(&mut self, depth: usize) -> Result<Kernel> {
        if self.take('(') {
            if depth == MAX_DEPTH {
                let reason = format!("parentheses may be nested {MAX_DEPTH} deep at most");
                return Err(Error::config(KEY, reason));
            }
            let inner = self.list('+', depth + 1)?;
            return if self.take(')') { Ok(inner) } else { Err(self.expected("`)`")) };
        }
        let end =
            self.rest.find(|c: char| c.is_whitespace() || "+*()".contains(c)).unwrap_or(self.rest.len());
        let (word, rest) = self.rest.split_at(end);
        if word.is_empty() {
            return Err(self.expected("the name of a kernel"));
        }
        self.rest = rest;
        match word.to_lowercase().replace('_', "-").as_str() {
            "matern" => {
                let text = self.argument("a smoothness, as in `matern(1.7)` or `matern52`,")?;
                let reason = || format!("the smoothness `{}` is not a number such as 1.7", excerpt(text));
                text.parse().map(Kernel::Matern).map_err(|_| Error::config(KEY, reason()))
            }
            "custom" => {
                let name = self.argument("a name, as in `custom(name)`,")?;
                let custom = self.customs.iter().find(|custom| custom.name() == name);
                let reason =
                    format!("the custom kernel `{}` must be supplied through the library", excerpt(name));
                custom.cloned().map(Kernel::Custom).ok_or_else(|| Error::config(KEY, reason))
            }
            word => {
                let known = NAMES.into_iter().find(|(name, _)| *name == word);
                known.map(|(_, kernel)| kernel).ok_or_else(|| unknown(word))
            }
        }
    }

    /// The text between a pair of parentheses.
    fn argument(&mut self, what: &str) -> Result<&'a str> {
        if !self.take('(') {
            return Err(self.expected(what));
        }
        let (inside, rest) =
            self.rest.split_once(')').ok_or_else(|| Error::config(KEY, "a `)` is missing"))?;
        self.rest = rest;
        Ok(inside.trim())
    }

    /// Skips spaces, and then `sign` if it is next.
    fn take(&mut self, sign: char) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(sign).map(|rest| self.rest = rest).is_some()
    }

    fn expected(&self, what: &str) -> Error {
        match self.rest.trim() {
            "" => Error::config(KEY, format!("{what} is missing at the end")),
            rest => Error::config(KEY, format!("{what} is needed before `{}`", excerpt(rest))),
        }
    }
}

fn excerpt(text: &str) -> String {
    text.chars().take(40).collect()
}

fn unknown(word: &str) -> Error {
    let word = excerpt(word);
    let names = NAMES.map(|(name, _)| name);
    let likeness = |name: &str| strsim::jaro_winkler(&word, name);
    let nearest = names.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    let hint = nearest.filter(|name| likeness(name) > 0.7).map(|name| format!(" Did you mean `{name}`?"));
    let (hint, names) = (hint.unwrap_or_default(), names.join(", "));
    Error::config(KEY, format!("`{word}` is not a kernel.{hint} The kernels are {names} and matern(ν)"))
}
