//! The ways in which a document can be read.

use std::fmt;

macro_rules! views {
    (trees: $($tree:ident $tree_name:literal)*; graphs: $($graph:ident $graph_name:literal)*) => {
        /// A way to read a document, as a tree or as a graph.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum View { $($tree,)* $($graph,)* }

        impl View {
            pub const ALL: &[View] = &[$(View::$tree,)* $(View::$graph,)*];

            /// The name in rules and on the command line.
            pub fn name(self) -> &'static str {
                match self { $(View::$tree => $tree_name,)* $(View::$graph => $graph_name,)* }
            }

            pub fn is_graph(self) -> bool {
                matches!(self, $(View::$graph)|*)
            }
        }
    };
}

views! {
    trees: Xml "xml" Html "html" Json "json" Csv "csv" Xcerpt "xcerpt" Mf2 "mf2";
    graphs: Turtle "turtle" NTriples "ntriples" NQuads "nquads" TriG "trig" N3 "n3" RdfXml "rdfxml" JsonLd "jsonld"
        Rdfa "rdfa" Microdata "microdata" Embedded "embedded"
}

impl View {
    pub fn named(name: &str) -> Option<View> {
        View::ALL.iter().copied().find(|view| view.name() == name)
    }
}

impl fmt::Display for View {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}
