//! Serves the files that a manifest on disk names, and no others.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use http::StatusCode;
use http_body_util::BodyExt;
use testbed_player::manifest::Stream;
use testbed_proxy::{Handler, handler_fn, text_response};
use tower::ServiceExt;
use tower_http::services::ServeFile;

pub(super) fn handler(streams: &[&Stream]) -> Handler {
    let resources = streams.iter().flat_map(|stream| stream.resources());
    let on_disk = resources.filter(|resource| resource.url.scheme() == "file");
    let files = on_disk.filter_map(|resource| {
        Some((resource.url.path().to_owned(), resource.url.to_file_path().ok()?))
    });
    let files: Arc<HashMap<String, PathBuf>> = Arc::new(files.collect());
    handler_fn(move |request| {
        let file = files.get(request.uri().path()).map(ServeFile::new);
        async move {
            let Some(file) = file else {
                return text_response(
                    StatusCode::NOT_FOUND,
                    "the manifest does not name this file",
                );
            };
            let Ok(response) = file.oneshot(request).await;
            response.map(BodyExt::boxed_unsync)
        }
    })
}
