//! The `reverb` stage.

use super::{BuildContext, Built, Stage, StageError};

#[derive(Clone, Debug, Default, serde::Deserialize, serde::Serialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {}

impl Stage for Settings {
    const TYPE: &'static str = "reverb";

    fn build(&self, _: &mut BuildContext) -> Result<Built, StageError> {
        Err(StageError::new("this stage type is not built yet", "remove the stage"))
    }
}
