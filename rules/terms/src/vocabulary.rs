//! The IRIs that the language itself knows.

macro_rules! vocabulary {
    ($module:ident $namespace:literal $($constant:ident $local:literal)*) => {
        pub mod $module {
            pub const NAMESPACE: &str = $namespace;
            $(pub const $constant: &str = concat!($namespace, $local);)*
        }
    };
}

vocabulary!(rdf "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
    TYPE "type" PROPERTY "Property" LANG_STRING "langString"
    FIRST "first" REST "rest" NIL "nil" LIST "List" BAG "Bag" SEQ "Seq" ALT "Alt" MEMBER_PREFIX "_"
    STATEMENT "Statement" SUBJECT "subject" PREDICATE "predicate" OBJECT "object");
vocabulary!(rdfs "http://www.w3.org/2000/01/rdf-schema#" DOMAIN "domain" RANGE "range");
vocabulary!(xsd "http://www.w3.org/2001/XMLSchema#"
    STRING "string" BOOLEAN "boolean" INTEGER "integer" DECIMAL "decimal" DOUBLE "double"
    DATE "date" DATE_TIME "dateTime");
vocabulary!(owl "http://www.w3.org/2002/07/owl#");
vocabulary!(xml "http://www.w3.org/XML/1998/namespace");
vocabulary!(xcxml "http://www.xcerpt.org/xcxml#" CHILD "child");
vocabulary!(xcrdf "http://www.xcerpt.org/xcrdf#");
