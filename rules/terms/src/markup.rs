//! Trees written as XML and HTML. Whatever a tree holds, the markup is well-formed and its text stays text.

use crate::vocabulary::xml;
use crate::{Content, Name, Node};
use foldhash::{HashMap, HashSet};
use std::borrow::Cow;
use std::fmt::Write;

/// The namespace of namespace declarations, which no name may have.
pub const XMLNS: &str = "http://www.w3.org/2000/xmlns/";

/// Whether an XML name without a colon can start with `character`.
pub fn is_name_start(character: char) -> bool {
    matches!(character, 'a'..='z' | 'A'..='Z' | '_' | '\u{c0}'..='\u{d6}' | '\u{d8}'..='\u{f6}' | '\u{f8}'..='\u{2ff}'
        | '\u{370}'..='\u{37d}' | '\u{37f}'..='\u{1fff}' | '\u{200c}'..='\u{200d}' | '\u{2070}'..='\u{218f}'
        | '\u{2c00}'..='\u{2fef}' | '\u{3001}'..='\u{d7ff}' | '\u{f900}'..='\u{fdcf}' | '\u{fdf0}'..='\u{fffd}'
        | '\u{10000}'..='\u{effff}')
}

/// Whether an XML name without a colon can hold `character`.
pub fn is_name_part(character: char) -> bool {
    is_name_start(character)
        || matches!(character, '-' | '.' | '0'..='9' | '\u{b7}' | '\u{300}'..='\u{36f}' | '\u{203f}'..='\u{2040}')
}

/// Whether `text` is an XML name without a colon.
pub fn is_local_name(text: &str) -> bool {
    text.starts_with(is_name_start) && text.chars().all(is_name_part)
}

/// Whether an XML document can hold `character`.
pub fn is_xml_character(character: char) -> bool {
    matches!(character, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..)
}

/// Appends text that may stand between tags. A character that XML cannot hold becomes U+FFFD.
pub fn escape_text(text: &str, out: &mut String) {
    escape(text, false, out);
}

/// Appends text that may stand between double quotes.
pub fn escape_attribute(text: &str, out: &mut String) {
    escape(text, true, out);
}

fn escape(text: &str, quoted: bool, out: &mut String) {
    let special = |byte: u8| (byte < b' ') | matches!(byte, b'&' | b'<' | b'>' | b'"' | 0xef);
    if !text.bytes().fold(false, |any, byte| any | special(byte)) {
        return out.push_str(text);
    }
    for character in text.chars() {
        match character {
            '&' => out.push_str("&amp;"),
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            '\r' => out.push_str("&#13;"),
            '"' if quoted => out.push_str("&quot;"),
            '\n' if quoted => out.push_str("&#10;"),
            '\t' if quoted => out.push_str("&#9;"),
            _ if is_xml_character(character) => out.push(character),
            _ => out.push(char::REPLACEMENT_CHARACTER),
        }
    }
}

fn escape_name(local: &str) -> Cow<'_, str> {
    if is_local_name(local) {
        return local.into();
    }
    let mut escaped = String::from(if local.is_empty() { "_" } else { "" });
    for (at, character) in local.char_indices() {
        if if at == 0 { is_name_start(character) } else { is_name_part(character) } {
            escaped.push(character);
        } else {
            let _ = write!(escaped, "_x{:04X}_", character as u32);
        }
    }
    escaped.into()
}

fn write_attribute(name: &str, value: &str, out: &mut String) {
    out.extend([" ", name, "=\""]);
    escape_attribute(value, out);
    out.push('"');
}

fn qualified<'a>(prefix: &str, local: Cow<'a, str>) -> Cow<'a, str> {
    if prefix.is_empty() { local } else { format!("{prefix}:{local}").into() }
}

enum Step<'a> {
    /// An element, and whether steps for its children follow.
    Open(Node<'a>, &'a Name, bool),
    Text(Cow<'a, str>),
    Close,
}

/// The steps of writing `root`. An element that is met again on the way down has no children.
fn walk(root: Node<'_>) -> impl Iterator<Item = Step<'_>> {
    let (mut first, mut open, mut path) = (Some(root), Vec::new(), HashSet::default());
    let may_loop = root.tree().has_references();
    std::iter::from_fn(move || {
        let next = first.take().map(Some).or_else(|| {
            let (_, children): &mut (u32, Option<_>) = open.last_mut()?;
            Some(children.as_mut().and_then(Iterator::next))
        })?;
        let Some(node) = next else {
            if let Some((id, Some(_))) = open.pop() {
                path.remove(&id);
            }
            return Some(Step::Close);
        };
        Some(match node.content() {
            Content::Text(text) | Content::Space(text) => Step::Text(text.into()),
            Content::Value(value) => Step::Text(value.as_text()),
            Content::Element(name) => {
                let descends = node.end() > node.id() + 1 && (!may_loop || path.insert(node.id()));
                open.push((node.id(), descends.then(|| node.children())));
                Step::Open(node, name, descends)
            }
        })
    })
}

/// The namespace bindings at one place of the output.
#[derive(Default)]
struct Scope<'a> {
    bound: HashMap<Cow<'a, str>, &'a str>,
    /// Each binding made so far, with the one that it hides.
    hidden: Vec<(Cow<'a, str>, &'a str)>,
    /// The prefixes that the current tag depends on.
    fixed: HashSet<Cow<'a, str>>,
    invented: usize,
}

impl<'a> Scope<'a> {
    /// Whether `prefix` means `namespace` on the current tag, after declaring it if need be.
    fn bind(&mut self, prefix: Cow<'a, str>, namespace: &'a str, declarations: &mut String) -> bool {
        let before = self.bound.get(&prefix).copied().unwrap_or("");
        let free = self.fixed.insert(prefix.clone());
        if before != namespace && free {
            let name = if prefix.is_empty() { "xmlns".into() } else { format!("xmlns:{prefix}") };
            write_attribute(&name, namespace, declarations);
            self.bound.insert(prefix.clone(), namespace);
            self.hidden.push((prefix, before));
        }
        before == namespace || free
    }

    fn prefix_for(&mut self, name: &'a Name, is_attribute: bool, declarations: &mut String) -> Cow<'a, str> {
        let namespace = if name.namespace() == XMLNS { "" } else { name.namespace() };
        if namespace == xml::NAMESPACE {
            return "xml".into();
        }
        let own = Some(name.prefix()).filter(|prefix| !namespace.is_empty() && is_free_prefix(prefix));
        let mut prefix = Cow::Borrowed(own.unwrap_or(""));
        if is_attribute && namespace.is_empty() {
            return prefix;
        }
        while (is_attribute && prefix.is_empty()) || !self.bind(prefix.clone(), namespace, declarations) {
            self.invented += 1;
            prefix = format!("ns{}", self.invented).into();
        }
        prefix
    }

    /// Writes a start tag up to its `>`, and gives the element's name as written.
    fn start_tag(&mut self, node: Node<'a>, name: &'a Name, as_declared: bool, out: &mut String) -> Cow<'a, str> {
        self.fixed.clear();
        self.invented = 0;
        let mut declarations = String::new();
        let prefix = self.prefix_for(name, false, &mut declarations);
        for (prefix, namespace) in node.declarations().filter(|_| as_declared) {
            if is_free_prefix(prefix) && !["", xml::NAMESPACE, XMLNS].contains(&namespace) {
                self.bind(prefix.into(), namespace, &mut declarations);
            }
        }
        let tag = qualified(&prefix, escape_name(name.local()));
        out.extend(["<", &tag]);
        let (attributes_start, mut written) = (out.len(), HashSet::default());
        for attribute in node.attributes() {
            let (namespace, local) = (attribute.name.namespace(), attribute.name.local());
            let (namespace, prefix, local) = match (namespace, local) {
                // HTML has no namespaces, but means the same by these.
                ("", "xml:lang" | "xml:base" | "xml:space") => (xml::NAMESPACE, "xml".into(), &local[4..]),
                ("" | XMLNS, _) => ("", "".into(), local),
                _ => (namespace, self.prefix_for(attribute.name, true, &mut declarations), local),
            };
            // A rule may spell a declaration as an attribute, where that contradicts nothing.
            let clashes = (namespace, local) == ("", "xmlns")
                && (!name.namespace().is_empty()
                    || declarations.starts_with(" xmlns=")
                    || [xml::NAMESPACE, XMLNS].contains(&attribute.text));
            let local = escape_name(local);
            if !clashes && (node.attributes().len() == 1 || written.insert((namespace, local.clone()))) {
                write_attribute(&qualified(&prefix, local), attribute.text, out);
            }
        }
        out.insert_str(attributes_start, &declarations);
        tag
    }

    fn undo(&mut self, count: usize) {
        for (prefix, before) in self.hidden.drain(count..).rev() {
            self.bound.insert(prefix, before);
        }
    }
}

fn is_free_prefix(prefix: &str) -> bool {
    is_local_name(prefix) && prefix != "xml" && prefix != "xmlns"
}

/// Appends `node` as XML. Each namespace is declared where a name first needs it.
pub fn write_xml(node: Node<'_>, out: &mut String) {
    write_xml_with(node, false, out);
}

/// As [`write_xml`], but prefixes are also declared where the document declared them.
pub fn write_xml_as_declared(node: Node<'_>, out: &mut String) {
    write_xml_with(node, true, out);
}

fn write_xml_with(root: Node<'_>, as_declared: bool, out: &mut String) {
    let (mut scope, mut open) = (Scope::default(), Vec::new());
    for step in walk(root) {
        match step {
            Step::Text(text) => escape_text(&text, out),
            Step::Open(node, name, _) => {
                let bindings = scope.hidden.len();
                let tag = scope.start_tag(node, name, as_declared, out);
                out.push('>');
                open.push((tag, bindings, out.len()));
            }
            Step::Close => {
                let Some((tag, bindings, content_start)) = open.pop() else { continue };
                scope.undo(bindings);
                if out.len() == content_start {
                    out.insert(content_start - 1, '/');
                } else {
                    out.extend(["</", &tag, ">"]);
                }
            }
        }
    }
}

const VOID: [&str; 18] = [
    "area", "base", "basefont", "bgsound", "br", "col", "embed", "frame", "hr", "img", "input", "keygen", "link",
    "meta", "param", "source", "track", "wbr",
];

/// Appends `node` as HTML. The text of a `script` or `style` is escaped in its own language, so that it cannot end the element.
pub fn write_html(node: Node<'_>, out: &mut String) {
    // Each open element's end tag, and whether it is SVG or MathML, where no element is void or raw.
    let mut open: Vec<(Option<Cow<str>>, bool)> = Vec::new();
    let mut raw_from = None;
    for step in walk(node) {
        match step {
            Step::Text(text) if raw_from.is_none() => escape_text(&text, out),
            Step::Text(_) => {}
            Step::Open(..) if raw_from.is_some() => open.push((None, false)),
            Step::Open(node, name, has_children) => {
                let tag = html_start_tag(node, name, out);
                let is = |names: &[&str]| names.iter().any(|name| name.eq_ignore_ascii_case(&tag));
                let foreign = is(&["svg", "math"]) || open.last().is_some_and(|parent| parent.1);
                if has_children && !foreign && is(&["script", "style"]) {
                    write_raw_text(&node.text(), is(&["script"]), out);
                    raw_from = Some(open.len());
                }
                let breaks = |child: Node| child.name().is_none() && child.text().starts_with('\n');
                if is(&["pre", "textarea", "listing"]) && node.children().next().is_some_and(breaks) {
                    // A parser drops the first line end here.
                    out.push('\n');
                }
                let void = is(&VOID);
                if void && foreign {
                    out.insert(out.len() - 1, '/');
                }
                open.push(((!void).then_some(tag), foreign));
            }
            Step::Close => {
                if let Some((Some(tag), _)) = open.pop() {
                    out.extend(["</", &tag, ">"]);
                }
                raw_from = raw_from.filter(|&depth| depth < open.len());
            }
        }
    }
}

fn html_start_tag<'a>(node: Node<'a>, name: &'a Name, out: &mut String) -> Cow<'a, str> {
    let html_name = |local: &'a str, more: &[char]| match local.chars().all(|it| is_name_part(it) || more.contains(&it))
    {
        true if !local.is_empty() => Cow::Borrowed(local),
        _ => escape_name(local),
    };
    let mut tag = html_name(name.local(), &[':']);
    if !tag.starts_with(|first: char| first.is_ascii_alphabetic()) {
        tag = format!("x{tag}").into();
    }
    out.extend(["<", &tag]);
    let mut written = HashSet::default();
    for attribute in node.attributes() {
        let prefix = if attribute.name.namespace() == xml::NAMESPACE { "xml" } else { attribute.name.prefix() };
        let prefix = if is_local_name(prefix) { prefix } else { "" };
        let name = qualified(prefix, html_name(attribute.name.local(), &[':', '@']));
        if node.attributes().len() == 1 || written.insert(name.to_ascii_lowercase()) {
            write_attribute(&name, attribute.text, out);
        }
    }
    out.push('>');
    tag
}

fn write_raw_text(text: &str, is_script: bool, out: &mut String) {
    let mut pieces = text.split('<');
    out.extend(pieces.next());
    for piece in pieces {
        out.push_str(match (is_script, piece.bytes().next()) {
            (true, Some(b'/')) => "<\\",
            (true, Some(b'!')) => "\\u003C",
            (false, Some(b'/' | b'!' | b'?' | b'a'..=b'z' | b'A'..=b'Z')) => "\\3c ",
            _ => "<",
        });
        out.push_str(piece);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Layout, TreeBuilder};

    fn written(write: fn(Node, &mut String), fill: impl Fn(&mut TreeBuilder)) -> String {
        let (mut builder, mut out) = (TreeBuilder::default(), String::new());
        fill(&mut builder);
        write(builder.finish().root(), &mut out);
        out
    }

    #[test]
    fn prefixes_that_clash_are_replaced() {
        let xml = written(write_xml, |tree| {
            tree.open(&Name::new("u:1", "p", "a"), Layout::Ordered);
            tree.attribute(&Name::new("u:2", "p", "x"), "\"\n");
            tree.attribute(&Name::new("u:2", "q", "x"), "again");
            tree.open(&Name::new("u:3", "", "b"), Layout::Ordered);
            tree.open(&Name::plain("1 c"), Layout::Ordered);
            tree.close();
            tree.leaf("<&\u{1}");
        });
        let start = r#"<p:a xmlns:p="u:1" xmlns:ns1="u:2" xmlns:q="u:2" ns1:x="&quot;&#10;">"#;
        assert_eq!(xml, format!("{start}<b xmlns=\"u:3\"><_x0031__x0020_c xmlns=\"\"/>&lt;&amp;\u{fffd}</b></p:a>"));
    }

    #[test]
    fn a_cycle_ends_and_depth_needs_no_stack() {
        let cyclic = written(write_xml, |tree| {
            tree.open(&Name::plain("a"), Layout::Ordered);
            tree.reference(0);
            tree.reference(0);
        });
        assert_eq!(cyclic, "<a><a/><a/></a>");
        let name = Name::plain("a");
        let deep = written(write_html, |tree| (0..50_000).for_each(|_| _ = tree.open(&name, Layout::Ordered)));
        assert_eq!(deep.len(), 50_000 * "<a></a>".len());
    }

    #[test]
    fn text_cannot_end_a_script_or_style() {
        let html = written(write_html, |tree| {
            tree.open(&Name::plain("p"), Layout::Ordered);
            for name in ["script", "STYLE", "br"] {
                tree.open(&Name::plain(name), Layout::Ordered);
                tree.leaf("a<");
                tree.leaf("/script><!--");
                tree.close();
            }
        });
        let expected =
            r"<script>a<\/script>\u003C!--</script><STYLE>a\3c /script>\3c !--</STYLE><br>a&lt;/script&gt;&lt;!--";
        assert_eq!(html, format!("<p>{expected}</p>"));
    }
}
