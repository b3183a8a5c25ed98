//! No module uses one from its own or a later group in `lib.rs`, and no two files of a folder
//! use each other.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

fn source() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

fn files_under(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => (entries.flat_map(|entry| files_under(&entry.unwrap().path()))).collect(),
        Err(_) => vec![path.with_extension("rs")],
    }
}

/// The names that follow `prefix` in a file.
fn names_after(prefix: &str, file: &Path) -> BTreeSet<String> {
    let text = fs::read_to_string(file).unwrap_or_default();
    let name = |rest: &str| {
        let is_part = |c: &char| c.is_ascii_lowercase() || *c == '_';
        rest.chars().take_while(is_part).collect()
    };
    text.split(prefix).skip(1).map(name).collect()
}

#[test]
fn nothing_imports_upwards() {
    let lib = fs::read_to_string(source().join("lib.rs")).unwrap();
    let mut below = BTreeSet::new();
    for group in lib.split("\n\n") {
        let declared = |line| str::strip_prefix(line, "mod ")?.strip_suffix(';');
        let modules: Vec<&str> = group.lines().filter_map(declared).collect();
        for module in &modules {
            for file in files_under(&source().join(module)) {
                for used in names_after("crate::", &file) {
                    let allowed = used == *module || below.contains(used.as_str());
                    assert!(allowed, "{} uses {used}", file.display());
                }
            }
        }
        below.extend(modules);
    }
    assert!(below.contains("run"));
}

#[test]
fn the_files_of_a_folder_form_no_cycle() {
    fn follow(file: &Path, trail: &mut Vec<PathBuf>) {
        assert!(!trail.iter().any(|seen| seen == file), "cycle: {trail:?}");
        trail.push(file.to_owned());
        for sibling in names_after("super::", file)
            .iter()
            .filter(|s| !s.is_empty())
        {
            follow(&file.with_file_name(sibling).with_extension("rs"), trail);
        }
        trail.pop();
    }
    for file in files_under(&source()) {
        follow(&file, &mut Vec::new());
    }
}
