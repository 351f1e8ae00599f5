//! The way from the outbox to a target: seal, count support, apply, acknowledge.
//!
//! One thread does all of this for a target, so what is placed does not change while it reads.

use crate::lines::{append_in_graph, lines};
use crate::{BlockId, Ledger, PipelineId, Result, Sql, TargetId};

#[derive(Clone, Debug)]
pub struct TargetState {
    pub id: TargetId,
    pub name: String,
    /// What the sink said when it last made a delivery durable.
    pub note: String,
    /// The target has lost its content, and is not yet filled again.
    pub needs_refill: bool,
    pub results: u64,
    pub last_success: Option<i64>,
}

/// The lines that really come or go in a sealed change.
#[derive(Clone, Copy, Debug)]
pub struct Delivery {
    pub target: TargetId,
    pub number: u64,
    pub added: u64,
    pub removed: u64,
}

const LANES: &str = "lane IN (SELECT id FROM lane WHERE target = ?1)";
const OUTBOX: &str = "placement INDEXED BY outbox";
const DIFFERS: &str = "(wanted > 0) != placed";

impl Ledger {
    pub fn targets(&self) -> Result<Vec<TargetState>> {
        self.connection().all("SELECT id, name, note, refill, results, last_success FROM target", [], |row| {
            let (id, name, note, needs_refill, results, last_success) = row.try_into()?;
            Ok(TargetState { id, name, note, needs_refill, results, last_success })
        })
    }

    /// How many blocks wait for a target, apart from those of deliveries up to `applied`.
    pub fn backlog(&self, target: TargetId, applied: u64) -> Result<u64> {
        let sql = format!(
            "SELECT (SELECT count(*) FROM {OUTBOX} WHERE {LANES} AND {DIFFERS}) + count(*) FROM part WHERE target = ?1 AND number > ?2"
        );
        self.connection().value(&sql, (target, applied))
    }

    /// Makes a delivery of what is in a target's outbox, but for the changes of the pipelines in `except`.
    ///
    /// While there are any such, the results of pipelines that are gone stay too, since one of them may replace those.
    pub fn seal(&self, target: TargetId, except: &[PipelineId]) -> Result<()> {
        self.transact(|writer| {
            let sql = "SELECT id, pipeline, pipeline IN (SELECT id FROM pipeline) FROM lane WHERE target = ?";
            let mut waiting: Vec<(i64, BlockId, bool)> = Vec::new();
            for (lane, pipeline, exists) in
                writer.sql.all(sql, [target], |row| <(i64, PipelineId, bool)>::try_from(row))?
            {
                if if exists { !except.contains(&pipeline) } else { except.is_empty() } {
                    let sql = format!("SELECT lane, block, wanted > 0 FROM {OUTBOX} WHERE lane = ? AND {DIFFERS}");
                    waiting.extend(writer.sql.all(&sql, [lane], |row| <(_, _, _)>::try_from(row))?);
                }
            }
            if waiting.is_empty() {
                return Ok(());
            }
            let number: u64 =
                writer.sql.value("UPDATE target SET sealed = sealed + 1 WHERE id = ? RETURNING sealed", [target])?;
            for (lane, block, is_added) in waiting {
                let sql = "INSERT INTO part (target, number, lane, block, added) VALUES (?, ?, ?, ?, ?)";
                writer.sql.run(sql, (target, number, lane, block, is_added))?;
                let sql = match is_added {
                    true => "UPDATE placement SET placed = 1 WHERE lane = ? AND block = ?",
                    false => "DELETE FROM placement WHERE lane = ? AND block = ?",
                };
                writer.sql.run(sql, (lane, block))?;
            }
            Ok(())
        })
    }

    /// The deliveries after number `after` that are not acknowledged, in order. Count their support first.
    pub fn deliveries(&self, target: TargetId, after: u64) -> Result<Vec<Delivery>> {
        let sql = "SELECT number, coalesce(sum(lines * added), 0), coalesce(sum(lines * (1 - added)), 0) FROM part
                   WHERE target = ? AND number > ? GROUP BY number ORDER BY number";
        self.connection().all(sql, (target, after), |row| {
            Ok(Delivery { target, number: row.get(0)?, added: row.get(1)?, removed: row.get(2)? })
        })
    }

    /// The lines that a delivery adds, or those that it removes, a block at a time.
    pub fn delivered_lines(&self, delivery: Delivery, added: bool) -> impl Iterator<Item = Result<Vec<u8>>> + Send {
        let sql = "SELECT id FROM part WHERE target = ? AND number = ? AND added = ? AND lines > 0 ORDER BY id";
        let parts = self.connection().all(sql, (delivery.target, delivery.number, added), |row| row.get::<_, i64>(0));
        each(parts, move |id| {
            let sql = "SELECT block, graph, mask FROM part JOIN lane ON lane.id = lane WHERE part.id = ?";
            let part: Option<(BlockId, String, Vec<u8>)> = self.connection().first(sql, [id], |row| row.try_into())?;
            let (block, graph, mask) = part.unwrap_or_default();
            self.lines_in_graph(block, &graph, |line| {
                mask.get(line / 8).is_some_and(|byte| byte >> (line % 8) & 1 == 1)
            })
        })
    }

    /// All that a target holds after its sealed deliveries, with repeats.
    pub fn placed_lines(&self, target: TargetId) -> impl Iterator<Item = Result<Vec<u8>>> + Send {
        let lanes =
            self.connection().all("SELECT id, graph FROM lane WHERE target = ?", [target], |row| row.try_into());
        let blocks = lanes.and_then(|lanes: Vec<(i64, String)>| {
            let mut blocks = Vec::new();
            for (lane, graph) in lanes {
                let graph = std::sync::Arc::<str>::from(graph);
                let sql = "SELECT block FROM placement WHERE lane = ? AND placed";
                blocks.extend(self.connection().all(sql, [lane], |row| Ok((row.get(0)?, graph.clone())))?);
            }
            Ok(blocks)
        });
        each(blocks, move |(block, graph)| self.lines_in_graph(block, &graph, |_| true))
    }

    /// The first line of each lane's oldest and newest block.
    pub fn sample(&self, target: TargetId) -> Result<Vec<u8>> {
        let sql = "SELECT block, graph FROM (
                     SELECT (SELECT min(block) FROM placement WHERE lane = lane.id AND placed) AS block, graph FROM lane WHERE target = ?1
                     UNION SELECT (SELECT max(block) FROM placement WHERE lane = lane.id AND placed), graph FROM lane WHERE target = ?1
                   ) WHERE block IS NOT NULL";
        let blocks: Vec<(BlockId, String)> = self.connection().all(sql, [target], |row| row.try_into())?;
        let lines = blocks.into_iter().map(|(block, graph)| self.lines_in_graph(block, &graph, |line| line == 0));
        Ok(lines.collect::<Result<Vec<_>>>()?.concat())
    }

    fn lines_in_graph(&self, block: BlockId, graph: &str, takes: impl Fn(usize) -> bool) -> Result<Vec<u8>> {
        let (bytes, mut taken) = (self.bytes_of(block)?, Vec::new());
        for (_, line) in lines(&bytes).enumerate().filter(|(index, _)| takes(*index)) {
            append_in_graph(line, graph, &mut taken);
        }
        Ok(taken)
    }

    /// Forgets the deliveries up to `number`, which the target has made durable. `time` is when it last took one.
    pub fn acknowledge(&self, target: TargetId, number: u64, note: &str, time: Option<i64>) -> Result<()> {
        self.write(|writer| {
            writer.sql.run(
                "INSERT OR IGNORE INTO loose SELECT block FROM part WHERE target = ? AND number <= ?",
                (target, number),
            )?;
            writer.sql.run("DELETE FROM part WHERE target = ? AND number <= ?", (target, number))?;
            let sql = "UPDATE target SET note = ?, last_success = coalesce(?, last_success) WHERE id = ?";
            writer.sql.run(sql, (note, time, target)).map(drop)
        })
    }

    /// Records that a refill is needed, or is done. Gives a delivery number that is the refill's own.
    pub fn set_needs_refill(&self, target: TargetId, needs_refill: bool) -> Result<u64> {
        let sql = "UPDATE target SET refill = ?1, sealed = sealed + ?1 WHERE id = ?2 RETURNING sealed";
        self.transact_durably(|writer| writer.sql.value(sql, (needs_refill, target)))
    }
}

/// Maps a list that could not be read to its one error.
fn each<T: Send>(
    list: Result<Vec<T>>,
    read: impl Fn(T) -> Result<Vec<u8>> + Send,
) -> impl Iterator<Item = Result<Vec<u8>>> + Send {
    let (list, error) = list.map_or_else(|error| (Vec::new(), Some(Err(error))), |list| (list, None));
    error.into_iter().chain(list.into_iter().map(read))
}
