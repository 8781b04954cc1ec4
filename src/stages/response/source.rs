//! From what a preset wrote, a path or a URI, to a decoded file.

use std::path::Path;

use url::Url;

use crate::media::fetch::{self, Failure};
use crate::stages::{BuildContext, StageError};

const USE_ANOTHER: &str = "name an intact impulse response; docs/responses.md says which will do";

fn is_uri(written: &str) -> bool {
    let is_scheme = |scheme: &str| scheme.bytes().all(|byte| byte.is_ascii_alphanumeric());
    written.split_once(":/").is_some_and(|(scheme, rest)| {
        scheme.eq_ignore_ascii_case("file") || (is_scheme(scheme) && rest.starts_with('/'))
    })
}

/// Finds or downloads the file that `key` names, and hands it to `decode`, whose errors should
/// name the path. A download is kept only if `decode` accepts it.
pub fn open<T>(
    context: &mut BuildContext,
    key: &str,
    written: &str,
    decode: impl Fn(&Path) -> anyhow::Result<T>,
) -> Result<T, StageError> {
    if written.trim().is_empty() {
        return Err(StageError::at(key, format!("`{key}` is empty"), "give a path or a URI"));
    }
    if !is_uri(written) {
        return open_local(key, &context.locate(written), decode);
    }
    let bad_uri = |cause: &str| {
        let remedy = "write a path, file:///an/absolute/path, or an http:// or https:// address";
        StageError::at(key, format!("cannot use {written}: {cause}"), remedy)
    };
    let url = Url::parse(written).map_err(|error| bad_uri(&error.to_string()))?;
    match url.scheme() {
        "file" => {
            let path = url.to_file_path().map_err(|()| bad_uri("it names another host"))?;
            context.files.push(path.clone());
            open_local(key, &path, decode)
        }
        "http" | "https" => {
            let path = fetch::cache_path(&url);
            context.files.push(path.clone());
            fetch::cached(&url, &path, decode).map_err(|failure| match failure {
                Failure::Download(error) => StageError::at(
                    key,
                    format!("cannot download {written}: {error:#}"),
                    "check the address and the network, or download the file and give its path",
                ),
                Failure::Content(error) => StageError::at(
                    key,
                    format!("{error:#}"),
                    "give the address of the response itself, not of a page or an archive",
                ),
            })
        }
        other => Err(bad_uri(&format!("{other}:// is not supported"))),
    }
}

fn open_local<T>(
    key: &str,
    path: &Path,
    decode: impl Fn(&Path) -> anyhow::Result<T>,
) -> Result<T, StageError> {
    let unreadable = |cause: String| {
        let remedy = "check the path; a relative one starts at the preset's folder";
        StageError::at(key, format!("cannot read {}: {cause}", path.display()), remedy)
    };
    // Opening a pipe or a device could block for ever.
    if !path.metadata().map_err(|error| unreadable(error.to_string()))?.is_file() {
        return Err(unreadable("it is not a regular file".into()));
    }
    decode(path).map_err(|error| StageError::at(key, format!("{error:#}"), USE_ANOTHER))
}
