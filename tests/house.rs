//! The rules of `docs/architecture.md` that the compiler does not check.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use syn::visit::Visit;

/// From the ground up. A module may import from the floors below its own.
const FLOORS: &[&[&str]] = &[
    &["remedy"],
    &["error"],
    &["named", "numeric", "progress"],
    &["limits", "precision"],
    &["device", "paths", "static_kernel"],
    &["tensor"],
    &["volterra"],
    &["convolution", "goursat", "io", "state_space"],
    &["options"],
    &["truncated"],
    &["plan"],
    &["gradients", "in_buffer", "report"],
    &["signature"],
    &["signature_kernel", "stream"],
    &["jobs"],
];

/// These files only name the public API, so they alone may export what others define.
const FACADES: [&str; 2] = ["", "io"];

const WIDTH: usize = 100;

/// What one file of the library defines and what it names. Its unit tests are left out.
#[derive(Default)]
struct Module {
    children: BTreeSet<String>,
    types: Vec<String>,
    paths: Vec<Vec<String>>,
    exports: Vec<Vec<String>>,
    macros: BTreeSet<String>,
}

fn is_test(attributes: &[syn::Attribute]) -> bool {
    attributes.iter().any(|attribute| match &attribute.meta {
        syn::Meta::List(list) => list.path.is_ident("cfg") && list.tokens.to_string() == "test",
        meta => meta.path().is_ident("test"),
    })
}

fn flatten(tree: &syn::UseTree, prefix: &[String]) -> Vec<Vec<String>> {
    let with = |name: String| [prefix, &[name]].concat();
    match tree {
        syn::UseTree::Path(path) => flatten(&path.tree, &with(path.ident.to_string())),
        syn::UseTree::Name(name) if name.ident == "self" => vec![prefix.to_vec()],
        syn::UseTree::Name(name) => vec![with(name.ident.to_string())],
        syn::UseTree::Rename(rename) => vec![with(rename.ident.to_string())],
        syn::UseTree::Glob(_) => vec![with("*".into())],
        syn::UseTree::Group(group) => {
            let items = group.items.iter();
            items.flat_map(|item| flatten(item, prefix)).collect()
        }
    }
}

impl Visit<'_> for Module {
    fn visit_item(&mut self, item: &syn::Item) {
        match item {
            syn::Item::Mod(own) if is_test(&own.attrs) => return,
            syn::Item::Fn(own) if is_test(&own.attrs) => return,
            syn::Item::Mod(own) => drop(self.children.insert(own.ident.to_string())),
            syn::Item::Struct(own) => self.types.push(own.ident.to_string()),
            syn::Item::Enum(own) => self.types.push(own.ident.to_string()),
            syn::Item::Trait(own) => self.types.push(own.ident.to_string()),
            syn::Item::Macro(own) => self
                .macros
                .extend(own.ident.as_ref().map(ToString::to_string)),
            syn::Item::Use(own) => {
                let paths = flatten(&own.tree, &[]);
                if !matches!(own.vis, syn::Visibility::Inherited) {
                    self.exports.extend(paths.clone());
                }
                self.paths.extend(paths);
            }
            _ => {}
        }
        syn::visit::visit_item(self, item);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if path.segments.len() > 1 {
            let names = path.segments.iter().map(|part| part.ident.to_string());
            self.paths.push(names.collect());
        }
        syn::visit::visit_path(self, path);
    }

    /// `pub(in path)` imports nothing.
    fn visit_visibility(&mut self, _: &syn::Visibility) {}
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            found.extend(files(&path, extension));
        } else if path.extension().is_some_and(|own| own == extension) {
            found.push(path);
        }
    }
    found
}

/// The library's modules, by their paths from the crate's root.
fn modules() -> BTreeMap<String, Module> {
    let source = root().join("src");
    let mut modules = BTreeMap::new();
    for file in files(&source, "rs") {
        let relative = file.strip_prefix(&source).unwrap().with_extension("");
        let mut names: Vec<_> = relative.iter().map(|name| name.to_str().unwrap()).collect();
        names.retain(|name| !["mod", "lib"].contains(name));
        if names.first() != Some(&"bin") {
            let mut module = Module::default();
            module.visit_file(&syn::parse_file(&std::fs::read_to_string(&file).unwrap()).unwrap());
            modules.insert(names.join("::"), module);
        }
    }
    modules
}

/// The module that a path leads into, or `None` if it starts outside the crate or at an import.
fn target(modules: &BTreeMap<String, Module>, from: &str, path: &[String]) -> Option<String> {
    let mut place: Vec<&str> = from.split("::").filter(|name| !name.is_empty()).collect();
    let is_inside = ["crate", "super"].contains(&&*path[0]);
    if !is_inside && !modules[from].children.contains(&path[0]) {
        return None;
    }
    for name in path {
        match name.as_str() {
            "crate" => place.clear(),
            "super" => drop(place.pop()),
            _ if modules[&place.join("::")].children.contains(name) => place.push(name),
            _ => break,
        }
    }
    Some(place.join("::"))
}

/// For each module but the facades, the other modules that it names.
fn imports() -> BTreeMap<String, BTreeSet<String>> {
    let modules = modules();
    let mut imports = BTreeMap::new();
    for (name, module) in modules
        .iter()
        .filter(|(name, _)| !FACADES.contains(&name.as_str()))
    {
        let targets = module
            .paths
            .iter()
            .filter_map(|path| target(&modules, name, path));
        imports.insert(
            name.clone(),
            targets.filter(|other| other != name).collect(),
        );
    }
    imports
}

#[track_caller]
fn assert_none(faults: &[String]) {
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn imports_point_down() {
    let folder = |module: &str| module.split("::").next().unwrap().to_owned();
    let floor = |module: &str| {
        FLOORS
            .iter()
            .position(|floor| floor.contains(&&*folder(module)))
    };
    let mut faults = Vec::new();
    for (from, targets) in imports() {
        assert!(floor(&from).is_some(), "{from} is on no floor");
        for to in targets {
            if folder(&from) != folder(&to) && floor(&to) >= floor(&from) {
                faults.push(format!("{from} imports {to}, which is not below it"));
            }
        }
    }
    assert_none(&faults);
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let imports = imports();
    let mut faults = Vec::new();
    for start in imports.keys() {
        // Breadth first, so that the circle in the message is a shortest one.
        let mut routes = std::collections::VecDeque::from([vec![start.as_str()]]);
        let mut seen = BTreeSet::new();
        while let Some(route) = routes.pop_front() {
            let next = imports.get(route[route.len() - 1]).into_iter().flatten();
            if next.clone().any(|module| module == start) {
                faults.push(format!("{} -> {start}", route.join(" -> ")));
                break;
            }
            let unseen = next.filter(|module| seen.insert(*module));
            routes.extend(unseen.map(|module| [&route[..], &[module]].concat()));
        }
    }
    assert_none(&faults);
}

#[test]
fn imports_name_the_module_that_defines_the_item() {
    let mut faults = Vec::new();
    for (from, targets) in imports() {
        if FACADES.iter().any(|facade| targets.contains(*facade)) {
            faults.push(format!("{from} imports through a facade"));
        }
    }
    for (name, module) in modules()
        .iter()
        .filter(|(name, _)| !FACADES.contains(&name.as_str()))
    {
        // A macro gets its path by a `use` in the file that defines it.
        let foreign = module
            .exports
            .iter()
            .filter(|path| !module.macros.contains(&path[0]));
        faults.extend(foreign.map(|path| format!("{name} exports {} again", path.join("::"))));
    }
    assert_none(&faults);
}

#[test]
fn a_name_belongs_to_one_type() {
    let mut homes = BTreeMap::<String, Vec<String>>::new();
    for (name, module) in modules() {
        for own in module.types {
            homes.entry(own).or_default().push(name.clone());
        }
    }
    homes.retain(|_, modules| modules.len() > 1);
    let describe = |(name, modules): (String, Vec<String>)| format!("{name}: {modules:?}");
    assert_none(&Vec::from_iter(homes.into_iter().map(describe)));
}

#[test]
fn each_shader_has_the_folder_and_the_name_of_a_rust_file() {
    let shaders = root().join("shaders");
    let mut faults = Vec::new();
    for shader in files(&shaders, "wgsl") {
        let folder = shader
            .strip_prefix(&shaders)
            .unwrap()
            .iter()
            .next()
            .unwrap();
        if folder == "common" {
            continue;
        }
        let twins = files(&root().join("src").join(folder), "rs");
        if !twins
            .iter()
            .any(|twin| twin.file_stem() == shader.file_stem())
        {
            faults.push(format!("{} has no twin", shader.display()));
        }
    }
    assert_none(&faults);
}

/// rustfmt leaves long strings, comments and macros alone, and it does not read shaders.
#[test]
fn no_line_is_too_long() {
    let mut all = files(&root().join("shaders"), "wgsl");
    for folder in ["benches", "examples", "python", "src", "tests"] {
        all.extend(files(&root().join(folder), "rs"));
    }
    let mut faults = Vec::new();
    for file in all {
        for (number, line) in (1..).zip(std::fs::read_to_string(&file).unwrap().lines()) {
            if line.chars().count() > WIDTH {
                faults.push(format!("{}:{number}", file.display()));
            }
        }
    }
    assert_none(&faults);
}
