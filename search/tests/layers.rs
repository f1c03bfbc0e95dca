//! The layers that `src/lib.rs` lists, and the check of what a heuristic supports.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use entente_pddl::ground::{Action, Atom, Effect, Features, GroundTask, Scope};
use entente_pddl::{StopFlag, Stopped};
use entente_search::heuristic::{Heuristic, HeuristicFactory, HeuristicKind};
use entente_search::{Projection, Search, SearchOptions, StartError, Task};

fn files_below(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => (entries.flatten())
            .flat_map(|it| files_below(&it.path()))
            .collect(),
        Err(_) => vec![path.into()],
    }
}

#[test]
fn each_module_uses_only_the_layers_before_it() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let root = fs::read_to_string(source.join("lib.rs")).unwrap();
    let rows = root.lines().filter_map(|it| it.strip_prefix("//! | `"));
    let layers: Vec<_> = rows.filter_map(|row| row.split('`').next()).collect();
    let mut uses = 0;
    for file in files_below(&source)
        .iter()
        .filter(|it| !it.ends_with("lib.rs"))
    {
        let module = file.strip_prefix(&source).unwrap().iter().next().unwrap();
        let module = module.to_str().unwrap().trim_end_matches(".rs");
        let own = layers.iter().position(|layer| *layer == module);
        let allowed = &layers[..=own.unwrap_or_else(|| panic!("{module} is in no layer"))];
        let text = fs::read_to_string(file).unwrap();
        for line in text.lines().filter(|it| !it.trim().starts_with("//")) {
            for path in line.split("crate::").skip(1) {
                let used = path.split([':', ';']).next().unwrap();
                assert!(allowed.contains(&used), "{}: {line}", file.display());
                uses += 1;
            }
        }
    }
    assert!(uses > 100, "{uses}");
}

struct OnlyStrips;

impl HeuristicFactory for OnlyStrips {
    fn name(&self) -> &str {
        "only-strips"
    }

    fn is_admissible(&self) -> bool {
        true
    }

    fn supported_features(&self) -> Features {
        Features::empty()
    }

    fn build(&self, task: &Task, stop: &StopFlag) -> Result<Box<dyn Heuristic>, Stopped> {
        HeuristicKind::Blind.build(task, stop)
    }
}

#[test]
fn a_heuristic_is_refused_on_a_task_with_features_that_it_does_not_support() {
    let start = |is_conditional: bool| {
        let mut task = GroundTask::default();
        let [lit, warm] = ["lit", "warm"].map(|name| {
            let (predicate, args) = (name.into(), Vec::new());
            task.add_fact(Atom { predicate, args }, Scope::Private)
                .is_true()
        });
        let mut effects = vec![Effect::always(lit), Effect::always(warm)];
        effects[1].condition.extend(is_conditional.then_some(lit));
        task.actions.push(Action {
            name: "(stoke)".into(),
            precondition: Vec::new(),
            effects,
            cost: 1,
        });
        task.goal.push(warm);
        let (mut options, stop) = (SearchOptions::default(), StopFlag::default());
        options.heuristic = Some(Arc::new(OnlyStrips));
        Search::new(Projection::alone(task, &stop).unwrap(), options, &stop).err()
    };
    assert_eq!(start(false), None);
    let refusal = StartError::Unsupported("only-strips".into(), Features::CONDITIONAL_EFFECTS);
    assert_eq!(start(true), Some(refusal));
}
