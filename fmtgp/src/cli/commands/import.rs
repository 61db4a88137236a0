//! `fmtgp import`

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::{Context, Outcome};
use crate::cli::arguments::Import;
use crate::cli::claim::Claim;
use crate::cli::failure::{Failure, Result};
use crate::cli::progress::Bar;
use crate::cli::text::{Text, some_of};
use crate::cli::{destination, interrupt};
use crate::digits::count;
use crate::files::import::{self, Curves, Imported, Request, Survey, split_names};

pub(super) fn run(arguments: &Import, context: &Context) -> Result<Outcome> {
    let names = |lists: &[String]| lists.iter().flat_map(|list| split_names(list)).collect::<Vec<_>>();
    let mut request = Request {
        outputs: names(&arguments.outputs),
        inputs: names(&arguments.inputs),
        scalars: names(&arguments.scalars),
        along: arguments.along.clone(),
        parameters: arguments.parameters.clone(),
        transposed: arguments.transposed,
        file_per_run: arguments.file_per_run,
        earlier: Vec::new(),
    };
    let output = arguments.output.as_deref();
    let found =
        import::Files::find(&arguments.files, request.parameters.as_deref().into_iter().chain(output))?;
    let files = &found.tables;
    let adds_parameters =
        request.parameters.is_some() && output.is_some_and(|folder| folder.join("outputs").is_dir());
    if [&request.outputs, &request.inputs, &request.scalars].into_iter().all(Vec::is_empty)
        && !adds_parameters
    {
        return Ok(list(&Survey::of_tables(files)?, arguments, files.len()));
    }
    let output = output.ok_or_else(|| {
        Failure::flag("--output", "name the folder to write the data set into, as in `-o train`")
    })?;
    destination::check_folder(output)?;
    let _claim = Claim::wait_for(output, &context.terminal);
    if arguments.append {
        request.earlier = import::ids_in_folder(output)?;
    }
    let mut imported = {
        let bar = Bar::new();
        let message =
            |done| if done < files.len() { "reading the files" } else { "bringing the runs to one grid" };
        import::read(&found, &request, &|done| bar.show(done, files.len(), message(done)))?
    };
    let sources = Vec::from_iter(files.iter().chain(&request.parameters).cloned());
    let (all, warning) = match arguments.append {
        true => (imported.append_to(output, &sources)?, None),
        false => (None, imported.fit_into(output, &sources)?),
    };
    all.iter().chain([&imported]).rev().for_each(|own| context.terminal.notices(&own.notices));
    warning.into_iter().for_each(|warning| context.terminal.warning(warning));
    let all = all.as_ref().unwrap_or(&imported);
    interrupt::held_back(|| all.write(output))?;
    Ok(account(&imported, files.len(), output, all.ids.len()))
}

/// What was taken for runs, grid, inputs and outputs.
fn account(imported: &Imported, files: usize, output: &Path, total: usize) -> Outcome {
    let Imported { ids, parted_by, along, curves, scalars, left_out, .. } = imported;
    let row = |cells: [&str; 3]| cells.map(String::from).to_vec();
    let told = format!("{} in all, told apart by {parted_by}", ids.len());
    let mut rows = vec![row(["runs", &some_of(&ids[..ids.len().min(3)]), &told])];
    let side = |outputs: bool| curves.iter().filter(move |own| own.is_output() == outputs);
    let grid = along.as_deref().unwrap_or("the numbers in the columns' names");
    rows.extend(curves.first().map(|_| row(["grid", "", &format!("from {grid}")])));
    let curve = |kind, own: &Curves| {
        row([kind, &own.name, &format!("from {}, at {}", own.source, own.grid.describe())])
    };
    rows.extend(side(false).map(|own| curve("input", own)));
    rows.extend(scalars.iter().map(|own| row(["scalar", &own.name, &format!("from {}", own.source)])));
    rows.extend(side(true).map(|own| curve("output", own)));
    let mut text = Text::default();
    text.line(format!("Imported {} from {}.", count(ids.len(), "run"), count(files, "file"))).table(3, rows);
    if !left_out.is_empty() {
        text.line(format!("Left out: {}.", some_of(left_out)));
    }
    if total > ids.len() {
        text.line(format!("The folder now has {}.", count(total, "run")));
    }
    text.line(format!("Data set: {}", output.display()));
    let size = |own: &Curves| json!({ "name": own.name, "points": own.grid.size() });
    let json = json!({
        "runs": ids.len(),
        "total_runs": total,
        "ids": ids,
        "left_out": left_out,
        "inputs": Value::from_iter(side(false).map(size)),
        "scalars": scalars.iter().map(|own| &own.name).collect::<Vec<_>>(),
        "outputs": Value::from_iter(side(true).map(size)),
        "output": output.to_string_lossy(),
    });
    Outcome { text, json }
}

/// The columns and keys that were found, and a command line to start from.
fn list(survey: &Survey, arguments: &Import, files: usize) -> Outcome {
    let path = |path: &PathBuf| quoted(&path.to_string_lossy());
    let mut command = format!("fmtgp import {}", pattern(&arguments.files));
    let transposed = arguments.transposed || survey.is_transposed() && files == 1;
    let name = [survey.path.file_stem().unwrap_or_default().to_string_lossy().into_owned()];
    let outputs = if transposed && !survey.is_transposed() { &name[..] } else { &survey.curves };
    command += if transposed { " --transposed" } else { "" };
    for (flag, names) in
        [("--along", arguments.along.as_slice()), ("--scalars", &survey.scalars), ("--outputs", outputs)]
    {
        command.extend((!names.is_empty()).then(|| format!(" {flag} {}", quoted(&names.join(",")))));
    }
    command.extend(arguments.parameters.iter().map(|table| format!(" --parameters {}", path(table))));
    command += &format!(" -o {}", arguments.output.as_ref().map_or_else(|| "train".into(), path));

    let mut text = Text::default();
    let grid =
        |column: &String| if survey.grid.as_ref() == Some(column) { "the grid" } else { "" }.to_owned();
    text.line(format!("The columns of {}:", survey.path.display()));
    text.table(2, survey.columns.iter().map(|column| vec![column.clone(), grid(column)]));
    if !survey.keys.is_empty() {
        text.line("Its keys, which `--scalars` takes too:");
        text.table(2, survey.keys.iter().map(|(name, value)| vec![name.clone(), value.clone()]));
    }
    text.line("Nothing was written. Start from this, and move what goes into a run to `--inputs`:").line("");
    text.line(format!("  {command}"));
    let keys: Vec<_> = survey.keys.iter().map(|(name, _)| name).collect();
    Outcome { text, json: json!({ "columns": survey.columns, "keys": keys, "command": command }) }
}

/// Many paths that differ in one stretch as a shell's pattern, and others one by one.
fn pattern(paths: &[PathBuf]) -> String {
    let texts: Vec<Vec<char>> = paths.iter().map(|path| path.to_string_lossy().chars().collect()).collect();
    let (first, shortest) = (&texts[0], texts.iter().map(Vec::len).min().unwrap_or(0));
    let start = (0..shortest).take_while(|&at| texts.iter().all(|text| text[at] == first[at])).count();
    let end = (1..=shortest - start)
        .take_while(|&at| texts.iter().all(|text| text[text.len() - at] == first[first.len() - at]))
        .count();
    let word = |letters: &[char]| {
        if letters.is_empty() { String::new() } else { quoted(&letters.iter().collect::<String>()) }
    };
    if texts.len() > 3 && texts.iter().all(|text| !text[start..text.len() - end].contains(&'/')) {
        return format!("{}*{}", word(&first[..start]), word(&first[first.len() - end..]));
    }
    texts.iter().map(|text| word(text)).collect::<Vec<_>>().join(" ")
}

/// `word` as a POSIX shell takes it.
fn quoted(word: &str) -> String {
    if word.chars().all(|letter| letter.is_alphanumeric() || "_-+.,/:@".contains(letter)) {
        return word.to_owned();
    }
    format!("'{}'", word.replace('\'', "'\\''"))
}
