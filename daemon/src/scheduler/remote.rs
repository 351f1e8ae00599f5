//! Has workers fetch and match. What becomes of their answers is the same as on one machine.

use super::reading::{Content, Reader, Reading};
use super::recipe::Recipe;
use crate::state::State;
use std::collections::HashMap;
use std::io::ErrorKind;
use std::sync::{Arc, Mutex, PoisonError};
use xcerptd_cluster::{Conclusion, Dispatcher, Unanswered, unpack_matches};
use xcerptd_fetch::SpooledBody;
use xcerptd_ledger::{Error, Ledger, Result, SourceId, Version};
use xcerptd_sources::Shared;

pub(super) struct Remote {
    pub dispatcher: Dispatcher,
    /// A connection that never waits for a commit.
    ledger: Ledger,
    /// A source goes on when its rules change, so its fetches look them up here.
    recipes: Mutex<HashMap<SourceId, Arc<Recipe>>>,
}

impl Remote {
    pub fn new(dispatcher: Dispatcher, state: &State) -> Result<Remote> {
        Ok(Remote { dispatcher, ledger: state.ledger_to_read()?, recipes: Mutex::default() })
    }

    /// Before the source starts, and on each reload.
    pub fn set_recipe(&self, source: SourceId, recipe: &Arc<Recipe>) {
        self.recipes.lock().unwrap_or_else(PoisonError::into_inner).insert(source, recipe.clone());
    }

    /// What a source needs to have workers make its requests.
    pub fn fetching(self: &Arc<Self>, shared: &Shared, source: SourceId) -> Shared {
        let remote = self.clone();
        let known = move |address: &str| {
            let recipe = remote.recipes.lock().unwrap_or_else(PoisonError::into_inner)[&source].clone();
            let document = remote.ledger.document(source, address).ok().flatten();
            (recipe.spec().clone(), document.and_then(|it| it.refused.or(it.good)).map(|version| version.hash))
        };
        shared.through(|wire| self.dispatcher.relay(wire, Box::new(known)))
    }

    pub async fn read(
        &self,
        reader: &Reader,
        recipe: &Recipe,
        address: &str,
        version: &Version,
        content: &Content,
    ) -> Result<Reading> {
        let Version { base, media_type, .. } = version;
        // The rules may have changed since the page was fetched.
        let key = recipe.spec().key(address, base.as_deref(), media_type.as_deref());
        if let Some(annex) = content.annex.as_ref().filter(|annex| annex.key == key) {
            return take_matches(reader, recipe, &annex.content);
        }
        let _volume = self.dispatcher.volume(content.blocks.len().saturating_sub(1)).await;
        let answer = reader.patience.persist(|| {
            let (base, media_type, folder) = (base.clone(), media_type.clone(), recipe.folder(address));
            let mut job = self.dispatcher.match_job(recipe.spec(), address, base, media_type, folder)?;
            for block in &content.blocks {
                reader.patience.check()?;
                job.add(&reader.state.ledger.compressed(block)?)?;
            }
            Ok(job.send(&self.dispatcher)?)
        })?;
        match answer.await {
            Ok(matches) => take_matches(reader, recipe, &matches),
            Err(Unanswered::SetAside(error)) => Ok(Reading::failed(&error)),
            Err(Unanswered::Closed) => Err(Error::Unavailable("the daemon is stopping".into())),
        }
    }
}

fn take_matches(reader: &Reader, recipe: &Recipe, matches: &SpooledBody) -> Result<Reading> {
    reader.patience.persist(|| {
        reader.gather(recipe, |emit| match unpack_matches(matches, &recipe.matcher, emit) {
            Err(error) if error.kind() == ErrorKind::InvalidData => Ok(Conclusion {
                outcome: Err(format!("cannot take a worker's answer: {error}")),
                dependencies: Vec::new(),
            }),
            concluded => concluded,
        })
    })
}
