//! `fmtgp update`

use serde_json::json;

use super::{Context, Outcome, Result};
use crate::cli::arguments::Update;
use crate::cli::claim::Claim;
use crate::cli::text::Text;
use crate::cli::{account, destination, interrupt};
use crate::digits::count;

pub(super) fn run(Update { model, data, output }: &Update, context: &Context) -> Result<Outcome> {
    destination::check_file(output, [&**data])?;
    let in_place = destination::resolved(model) == destination::resolved(output);
    let claim = in_place.then(|| Claim::wait_for(output, &context.terminal));
    let old = context.load(model)?;
    let new = old.update(&context.read_for(&old, data, false)?)?;
    context.tell(&new);
    claim.iter().try_for_each(Claim::check_unchanged)?;
    interrupt::held_back(|| new.save(output))?;

    let added = new.training_data().runs().saturating_sub(old.training_data().runs());
    let (summary, mut text) = (new.summary(), Text::default());
    text.line(format!("Added {}. The model now has {}.", count(added, "run"), account::size(&summary)));
    text.line(format!("Model: {}", output.display()));
    let mut json = json!(summary);
    json["added_runs"] = added.into();
    json["model"] = output.to_string_lossy().into();
    Ok(Outcome { text, json })
}
