//! The YAML settings of xcerptd, validated.
