//! Which sources, pipelines, channels and targets there are, and which results go where.

use crate::{BlockId, Result, SourceId, Sql, Writer};
use foldhash::HashSet;

pub type ChannelId = i64;
pub type PipelineId = i64;
pub type TargetId = i64;

/// Everything that the ledger should have. It forgets the rest.
#[derive(Debug, Default)]
pub struct Layout {
    pub sources: Vec<String>,
    pub pipelines: Vec<PipelineLayout>,
    pub targets: Vec<String>,
}

#[derive(Debug, Default)]
pub struct PipelineLayout {
    pub name: String,
    /// Positions in [`Layout::sources`].
    pub sources: Vec<usize>,
    /// Each a name, and where its blocks go.
    pub channels: Vec<(String, Vec<Route>)>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    /// A position in [`Layout::targets`].
    pub target: usize,
    /// The IRI of the graph for triples that name none.
    pub graph: Option<String>,
}

/// The ids of the parts of a [`Layout`], in its order.
#[derive(Debug, Default)]
pub struct Ids {
    pub sources: Vec<SourceId>,
    /// Each with its channels.
    pub pipelines: Vec<(PipelineId, Vec<ChannelId>)>,
    pub targets: Vec<TargetId>,
}

impl Writer<'_> {
    pub fn arrange(&mut self, layout: &Layout) -> Result<Ids> {
        let named =
            |table, names: &[String]| names.iter().map(|name| self.id_of(table, "name", [name])).collect::<Result<_>>();
        let mut ids = Ids {
            sources: named("source", &layout.sources)?,
            targets: named("target", &layout.targets)?,
            ..Ids::default()
        };
        for target in self.others("target", &ids.targets)? {
            self.remove_target(target)?;
        }
        self.sql.run("DELETE FROM subscription", [])?;
        let mut routes = HashSet::default();
        for PipelineLayout { name, sources, channels } in &layout.pipelines {
            let (pipeline, mut own) = (self.id_of("pipeline", "name", [name])?, Vec::new());
            for &source in sources {
                self.sql.run("INSERT OR IGNORE INTO subscription VALUES (?, ?)", (ids.sources[source], pipeline))?;
            }
            for (channel, targets) in channels {
                let channel = self.id_of("channel", "pipeline, name", [name, channel])?;
                for Route { target, graph } in targets {
                    let lane =
                        [&ids.targets[*target].to_string(), graph.as_deref().unwrap_or(""), &pipeline.to_string()];
                    routes.insert((channel, self.id_of("lane", "target, graph, pipeline", lane)?));
                }
                own.push(channel);
            }
            ids.pipelines.push((pipeline, own));
        }
        self.reroute(&routes)?;
        self.remove_all_but(&ids)?;
        Ok(ids)
    }

    fn remove_all_but(&mut self, ids: &Ids) -> Result<()> {
        let (pipelines, channels): (Vec<_>, Vec<_>) = ids.pipelines.iter().cloned().unzip();
        for channel in self.others("channel", &channels.concat())? {
            for table in ["holding WHERE channel", "derived WHERE owner"] {
                self.sql.run(&format!("INSERT OR IGNORE INTO loose SELECT block FROM {table} = ?"), [channel])?;
                self.sql.run(&format!("DELETE FROM {table} = ?"), [channel])?;
            }
            self.sql.run("DELETE FROM channel WHERE id = ?", [channel])?;
        }
        for pipeline in self.others("pipeline", &pipelines)? {
            self.sql.run("DELETE FROM matching WHERE pipeline = ?", [pipeline])?;
            self.sql.run("DELETE FROM pipeline WHERE id = ?", [pipeline])?;
        }
        for source in self.others("source", &ids.sources)? {
            self.remove_source(source)?;
        }
        let sql = "DELETE FROM lane WHERE id NOT IN (SELECT lane FROM route) AND id NOT IN (SELECT lane FROM part)
                   AND NOT EXISTS (SELECT 1 FROM placement WHERE lane = lane.id)";
        self.sql.run(sql, []).map(drop)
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
