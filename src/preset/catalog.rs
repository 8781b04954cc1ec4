//! The stage types, with their Rust types erased so that a preset can hold any of them.

use std::fmt::Debug;
use std::sync::{Arc, LazyLock};

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value as Json, json};

use super::shape::{Shape, schema_of};
use crate::engine::Levels;
use crate::stages::{self, BuildContext, Built, Stage, StageError, Visitor};

/// The keys that every stage has, besides `type`.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Common {
    /// What `fivefold set` and `fivefold status` call the stage; by default its type.
    pub name: Option<String>,
    /// Leaves the stage out of the chain.
    pub bypass: bool,
}

/// [`Stage`], as far as it can be a trait object.
pub trait AnyStage: Debug + Send + Sync {
    fn build(&self, context: &mut BuildContext) -> Result<Built, StageError>;
    fn levels(&self) -> Levels;
    fn keys_but_levels(&self) -> Json;
}

impl<S: Stage> AnyStage for S {
    fn build(&self, context: &mut BuildContext) -> Result<Built, StageError> {
        Stage::build(self, context)
    }

    fn levels(&self) -> Levels {
        Stage::levels(self)
    }

    fn keys_but_levels(&self) -> Json {
        let mut keys = json!(self);
        if let Some(keys) = keys.as_object_mut() {
            keys.retain(|key, _| !S::LEVEL_KEYS.contains(&key.as_str()));
        }
        keys
    }
}

#[derive(Debug)]
pub struct StageType {
    pub name: &'static str,
    /// Of the whole `[[stage]]` table: `type`, the type's own keys, `name` and `bypass`.
    pub shape: Shape,
    pub(super) schema: Json,
    pub(super) level_keys: &'static [&'static str],
    pub(super) deserialize: Deserializer,
}

/// Takes the type's own keys.
type Deserializer = fn(Map<String, Json>) -> serde_json::Result<Arc<dyn AnyStage>>;

impl StageType {
    /// Whether any of `keys` holds free text, which may be a relative path.
    pub(super) fn may_name_files(&self, keys: &Json) -> bool {
        let mut texts = self.shape.fields().iter().filter(|f| matches!(f.shape, Shape::Text));
        texts.any(|field| keys[&field.name].is_string())
    }
}

impl Visitor for Vec<StageType> {
    fn visit<S: Stage>(&mut self) {
        let mut schema = schema_of::<S>();
        let mut keys = Map::from_iter([("type".into(), json!({ "const": S::TYPE }))]);
        for part in [&schema, &schema_of::<Common>()] {
            keys.extend(part["properties"].as_object().cloned().unwrap_or_default());
        }
        schema["properties"] = keys.into();
        self.push(StageType {
            name: S::TYPE,
            shape: Shape::from_schema(&schema),
            schema,
            level_keys: S::LEVEL_KEYS,
            deserialize: |keys| Ok(Arc::new(serde_json::from_value::<S>(keys.into())?)),
        });
    }
}

pub fn stage_types() -> &'static [StageType] {
    static TYPES: LazyLock<Vec<StageType>> = LazyLock::new(|| {
        let mut types = Vec::new();
        stages::visit_all(&mut types);
        types
    });
    &TYPES
}
