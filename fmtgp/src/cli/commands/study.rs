//! `fmtgp study`

use super::{Context, Outcome};
use crate::cli::arguments::Study;
use crate::cli::failure::{Failure, Result};
use crate::cli::page::{Page, short_name};
use crate::cli::progress::Bar;
use crate::cli::text::Text;
use crate::cli::{destination, interrupt};
use crate::report;
use crate::study::{self, Kind};

pub(super) fn run(arguments: &Study, context: &Context) -> Result<Outcome> {
    let Study { kind, train, test, sizes, settings, report } = arguments;
    if sizes.is_some() && *kind != Kind::Sizes {
        return Err(Failure::flag("--sizes", "only `study sizes` takes it"));
    }
    let sources = || settings.config.as_deref().into_iter().chain([&**train, test]);
    report.iter().try_for_each(|path| destination::check_file(path, sources()))?;
    let subject = match kind {
        Kind::Encodings => "Encodings",
        Kind::Sizes => "Training sizes",
        Kind::SingleTask => "Multitask against single-task",
    };
    let title = format!("{subject} on {}", short_name(train));
    let config = settings.read()?;
    let (train, test) = (context.read(train)?, context.read(test)?);
    let study = {
        let bar = Bar::new();
        let show = |done, total, step: &str| bar.show(done, total, step);
        study::run(*kind, &train, &test, &config, &context.backend, sizes.as_deref(), &show)?
    };
    context.terminal.notices(&study.notices);
    let page = Page::draw(report.as_deref(), || report::study(&study, &title))?;

    let mut text = Text::default();
    text.line(format!("{title}:")).table(1, study.table());
    page.map_or(Ok(()), |page| interrupt::held_back(|| page.write(&mut text)))?;
    let mut json = study.to_json();
    json["report"] = report.as_ref().map(|path| path.to_string_lossy()).into();
    Ok(Outcome { text, json })
}
