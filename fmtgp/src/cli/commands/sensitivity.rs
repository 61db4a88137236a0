//! `fmtgp sensitivity`

use serde_json::json;

use super::{Context, Outcome, Result};
use crate::cli::arguments::Sensitivity;
use crate::cli::page::{Page, short_name};
use crate::cli::text::Text;
use crate::cli::{account, destination, interrupt, progress};
use crate::files::{Curves, write_curves};
use crate::{Layout, report};

pub(super) fn run(arguments: &Sensitivity, context: &Context) -> Result<Outcome> {
    let Sensitivity { model, over, output, report } = arguments;
    let (title, sources) = (format!("Sensitivity of {}", short_name(model)), || over.iter().chain([model]));
    output.iter().try_for_each(|folder| destination::check_folder(folder))?;
    report.iter().try_for_each(|file| destination::check_file(file, sources().map(|path| &**path)))?;
    let model = context.load(model)?;
    let over = over.as_deref().map(|path| context.read_for(&model, path, true)).transpose()?;
    let found = progress::ask(&model, "drawing inputs").sensitivity(over.as_ref())?;
    let weakness = model.score_leave_one_out().ok().and_then(|scores| account::weakness(&scores));
    found.notices.iter().cloned().chain(weakness).for_each(|warning| context.terminal.warning(warning));
    let known = model.state.outputs()?;
    let page = Page::draw(report.as_deref(), || report::sensitivity(&model, &found, &title))?;

    let (tasks, grid, ids, mut text) = (known.tasks(), known.grid(), &found.inputs, Text::default());
    text.table(2, report::index_rows(tasks, &found)).line(report::INDICES);
    interrupt::held_back(|| {
        if let Some(folder) = output {
            let parts = found.along.parts().map(|(name, values)| (name.to_owned(), values)).into();
            write_curves(folder, &Curves { ids, tasks, grid, parts, per_run: vec![] }, Layout::Wide)?;
            text.line(format!("At each point: {}", folder.display()));
        }
        page.map_or(Ok(()), |page| page.write(&mut text))
    })?;
    let [output, report] = [output, report].map(|path| path.as_ref().map(|path| path.to_string_lossy()));
    let mut json = json!({ "output": output, "report": report });
    for (part, values) in found.whole.parts() {
        for (at, &value) in values.iter().enumerate() {
            json["tasks"][&tasks[at / ids.len()]][part][&ids[at % ids.len()]] = value.into();
        }
    }
    Ok(Outcome { text, json })
}
