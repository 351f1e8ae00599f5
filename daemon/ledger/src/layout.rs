//! Which sources, channels and targets there are, and which results go where.

use crate::{BlockId, Result, SourceId, Sql, Writer};
use foldhash::HashSet;

pub type ChannelId = i64;
pub type TargetId = i64;

/// Everything that the ledger should have. It forgets the rest.
#[derive(Debug, Default)]
pub struct Layout {
    pub sources: Vec<String>,
    /// Each a pipeline and a name.
    pub channels: Vec<(String, String)>,
    pub targets: Vec<String>,
    pub routes: Vec<Route>,
}

/// Leads a channel to a target, both by their position in the [`Layout`].
#[derive(Debug)]
pub struct Route {
    pub channel: usize,
    pub target: usize,
    /// The IRI of the graph for triples that name none.
    pub graph: Option<String>,
}

impl Writer<'_> {
    /// Gives the ids of the layout's channels and targets.
    pub fn arrange(&mut self, layout: &Layout) -> Result<(Vec<ChannelId>, Vec<TargetId>)> {
        let sources = layout
            .sources
            .iter()
            .map(|name| self.id_of("source", "name", [name]))
            .collect::<Result<Vec<SourceId>>>()?;
        let channels =
            layout.channels.iter().map(|(pipeline, name)| self.id_of("channel", "pipeline, name", [pipeline, name]));
        let channels = channels.collect::<Result<Vec<_>>>()?;
        let targets =
            layout.targets.iter().map(|name| self.id_of("target", "name", [name])).collect::<Result<Vec<_>>>()?;
        for target in self.others("target", &targets)? {
            self.remove_target(target)?;
        }
        let mut routes = HashSet::default();
        for Route { channel, target, graph } in &layout.routes {
            let lane =
                self.id_of("lane", "target, graph", [&targets[*target].to_string(), graph.as_deref().unwrap_or("")])?;
            routes.insert((channels[*channel], lane));
        }
        self.reroute(&routes)?;
        for channel in self.others("channel", &channels)? {
            for table in ["holding WHERE channel", "derived WHERE owner"] {
                self.sql.run(&format!("INSERT OR IGNORE INTO loose SELECT block FROM {table} = ?"), [channel])?;
                self.sql.run(&format!("DELETE FROM {table} = ?"), [channel])?;
            }
            self.sql.run("DELETE FROM channel WHERE id = ?", [channel])?;
        }
        for source in self.others("source", &sources)? {
            self.remove_source(source)?;
        }
        Ok((channels, targets))
    }

    /// Finds the row with these values, or makes it.
    fn id_of<const N: usize>(&self, table: &str, columns: &str, values: [&str; N]) -> Result<i64> {
        let (marks, values) = (["?"; N].join(", "), || rusqlite::params_from_iter(values));
        match self
            .sql
            .first(&format!("SELECT id FROM {table} WHERE ({columns}) = ({marks})"), values(), |row| row.get(0))?
        {
            Some(id) => Ok(id),
            None => self.sql.value(&format!("INSERT INTO {table} ({columns}) VALUES ({marks}) RETURNING id"), values()),
        }
    }

    fn others(&self, table: &str, kept: &[i64]) -> Result<Vec<i64>> {
        let ids = self.sql.all(&format!("SELECT id FROM {table}"), [], |row| row.get(0))?;
        Ok(ids.into_iter().filter(|id| !kept.contains(id)).collect())
    }

    fn reroute(&mut self, routes: &HashSet<(ChannelId, i64)>) -> Result<()> {
        let old: HashSet<_> =
            self.sql.all("SELECT channel, lane FROM route", [], |row| row.try_into())?.into_iter().collect();
        for &(channel, lane) in routes.symmetric_difference(&old) {
            let (by, sql) = match routes.contains(&(channel, lane)) {
                true => (1, "INSERT INTO route VALUES (?, ?)"),
                false => (-1, "DELETE FROM route WHERE channel = ? AND lane = ?"),
            };
            self.sql.run(sql, (channel, lane))?;
            let sql =
                "SELECT block FROM holding WHERE channel = ?1 UNION ALL SELECT block FROM derived WHERE owner = ?1";
            for block in self.sql.all(sql, [channel], |row| row.get::<_, BlockId>(0))? {
                self.want(lane, block, by)?;
            }
        }
        self.routes.clear();
        Ok(())
    }

    fn remove_target(&self, target: TargetId) -> Result<()> {
        const IN_LANES: &str = "WHERE lane IN (SELECT id FROM lane WHERE target = ?)";
        for table in ["placement", "part"] {
            self.sql.run(&format!("INSERT OR IGNORE INTO loose SELECT block FROM {table} {IN_LANES}"), [target])?;
        }
        for table in ["placement", "part", "route"] {
            self.sql.run(&format!("DELETE FROM {table} {IN_LANES}"), [target])?;
        }
        for table in ["support WHERE owner", "lane WHERE target", "target WHERE id"] {
            self.sql.run(&format!("DELETE FROM {table} = ?"), [target])?;
        }
        Ok(())
    }
}
