//! HTTP behaviour, over real loopback sockets. Nothing here asserts a time.

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use http::{Response, StatusCode};
use testbed_proxy::faults::{FAULT_KINDS, Fault, Faults};
use testbed_proxy::{
    Gateway, Handler, Limits, Link, Pace, Trace, full_body, handler_fn, serve, shape,
};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::time::timeout;

use crate::support::{dripping_origin, sized_origin};

const PATIENCE: Duration = Duration::from_secs(30);

async fn start_with(handler: Handler, limits: Limits) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(serve(listener, handler, limits));
    address
}

async fn start(handler: Handler) -> SocketAddr {
    start_with(handler, Limits::default()).await
}

async fn start_shaped(faults: &[Fault], handler: Handler) -> SocketAddr {
    let link = Link::new(Trace::constant(100e6, 0.001).unwrap(), Pace::new(1.0));
    start(shape(&link, Faults::new(faults, 0), handler)).await
}

async fn reverse_proxy(upstream: &str) -> SocketAddr {
    start_shaped(&[], Gateway::default().upstream(upstream).unwrap().into_handler()).await
}

async fn send(address: SocketAddr, request: &str) -> TcpStream {
    let mut stream = TcpStream::connect(address).await.unwrap();
    stream.write_all(request.as_bytes()).await.unwrap();
    stream
}

async fn read_until(stream: &mut TcpStream, end: &str) -> String {
    let mut text = String::new();
    while !text.ends_with(end) {
        text.push(timeout(PATIENCE, stream.read_u8()).await.unwrap().unwrap().into());
    }
    text
}

async fn read_rest(stream: &mut TcpStream) -> std::io::Result<String> {
    let mut text = String::new();
    timeout(PATIENCE, stream.read_to_string(&mut text)).await.unwrap().map(|_| text)
}

/// The whole response to a request line and some headers.
async fn exchange(address: SocketAddr, line: &str, headers: &str) -> String {
    let request = format!("{line} HTTP/1.1\r\nHost: proxy\r\n{headers}Connection: close\r\n\r\n");
    read_rest(&mut send(address, &request).await).await.unwrap()
}

#[tokio::test]
async fn end_to_end_headers_pass_and_hop_by_hop_ones_do_not() {
    let echo = handler_fn(|request| async move {
        let response = Response::builder()
            .status(StatusCode::PARTIAL_CONTENT)
            .header("content-range", "bytes 0-9/100");
        let response = response
            .header("connection", "x-secret")
            .header("x-secret", "1")
            .header("keep-alive", "timeout=5");
        response.body(full_body(format!("{} {:?}", request.uri(), request.headers()))).unwrap()
    });
    let origin = start(echo).await;
    let proxy = reverse_proxy(&format!("http://{origin}/base/")).await;
    let response = exchange(
        proxy,
        "GET /a?b=1",
        "Range: bytes=0-9\r\nConnection: x-hop\r\nX-Hop: 1\r\nProxy-Authorization: x\r\n",
    )
    .await;
    for part in [
        "206 Partial",
        "content-range: bytes 0-9/100",
        "/base/a?b=1",
        r#""range": "bytes=0-9""#,
        &format!(r#""host": "{origin}""#),
    ] {
        assert!(response.contains(part), "{part} is not in {response}");
    }
    for part in ["x-hop", "proxy-authorization", "x-secret", "keep-alive"] {
        assert!(!response.contains(part), "{part} is in {response}");
    }
}

#[tokio::test]
async fn head_gives_the_length_and_the_connection_stays_usable() {
    let proxy = reverse_proxy(&format!("http://{}", start(sized_origin()).await)).await;
    let mut stream = send(proxy, "HEAD /5000 HTTP/1.1\r\nHost: p\r\n\r\nGET /3 HTTP/1.1\r\nHost: p\r\nConnection: close\r\n\r\n").await;
    assert!(read_until(&mut stream, "\r\n\r\n").await.contains("content-length: 5000"));
    let second = read_rest(&mut stream).await.unwrap();
    assert!(
        second.starts_with("HTTP/1.1 200") && second.ends_with("\r\n\r\n\x07\x07\x07"),
        "{second}"
    );
}

#[tokio::test]
async fn a_chunk_arrives_before_the_origin_ends_and_hanging_up_closes_the_upstream() {
    let (origin, mut feeds) = dripping_origin();
    let proxy = reverse_proxy(&format!("http://{}", start(origin).await)).await;
    let mut stream = send(proxy, "GET / HTTP/1.1\r\nHost: p\r\n\r\n").await;
    let feed = feeds.recv().await.unwrap();
    feed.send(Bytes::from("first")).await.unwrap();
    assert!(read_until(&mut stream, "first").await.contains("transfer-encoding: chunked"));
    drop(stream);
    timeout(PATIENCE, feed.closed()).await.unwrap();
}

#[tokio::test]
async fn a_dead_upstream_gives_502_and_a_silent_one_504_with_the_cause() {
    let not_listening = TcpSocket::new_v4().unwrap();
    not_listening.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let silent = TcpListener::bind("127.0.0.1:0").await.unwrap();
    for (address, patience, expected) in [
        (not_listening.local_addr().unwrap(), PATIENCE, ["502", "refused"]),
        (
            silent.local_addr().unwrap(),
            Duration::from_millis(50),
            ["504", "did not answer within 50ms"],
        ),
    ] {
        let gateway =
            Gateway::default().upstream(&format!("http://{address}")).unwrap().timeout(patience);
        let response = exchange(start_shaped(&[], gateway.into_handler()).await, "GET /", "").await;
        assert!(expected.iter().all(|part| response.contains(part)), "{response}");
    }
}

#[tokio::test]
async fn a_redirect_within_the_upstream_stays_on_the_proxy() {
    let redirect = handler_fn(|request| async move {
        let location = format!("http://{}/base/moved", request.headers()["host"].to_str().unwrap());
        Response::builder().status(302).header("location", location).body(full_body("")).unwrap()
    });
    let proxy = reverse_proxy(&format!("http://{}/base", start(redirect).await)).await;
    assert!(exchange(proxy, "GET /old", "").await.contains("location: /moved\r\n"));
}

#[tokio::test]
async fn a_forward_proxy_reaches_listed_hosts_and_never_touches_others() {
    let listed = start(sized_origin()).await;
    let unlisted = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let other = unlisted.local_addr().unwrap();
    let proxy = start_shaped(
        &[],
        Gateway::default().allow(vec![listed.to_string().parse().unwrap()]).into_handler(),
    )
    .await;

    assert!(
        exchange(proxy, &format!("GET http://{listed}/2"), "").await.ends_with("\r\n\r\n\x07\x07")
    );
    let mut tunnel =
        send(proxy, &format!("CONNECT {listed} HTTP/1.1\r\nHost: {listed}\r\n\r\n")).await;
    assert!(read_until(&mut tunnel, "\r\n\r\n").await.starts_with("HTTP/1.1 200"));
    tunnel.write_all(b"GET /3 HTTP/1.1\r\nHost: o\r\nConnection: close\r\n\r\n").await.unwrap();
    assert!(read_rest(&mut tunnel).await.unwrap().ends_with("\r\n\r\n\x07\x07\x07"));

    for line in [
        format!("GET http://{other}/2"),
        format!("CONNECT {other}"),
        format!("GET http://{listed}@{other}/2"),
        "GET /2".into(),
    ] {
        let response = exchange(proxy, &line, "").await;
        assert!(response.starts_with("HTTP/1.1 403"), "{line}: {response}");
    }
    unlisted.set_nonblocking(true).unwrap();
    assert_eq!(unlisted.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
}

#[tokio::test]
async fn a_half_open_connection_times_out_and_gives_up_its_seat() {
    let mut limits = Limits::default();
    (limits.max_connections, limits.idle_timeout) = (1, Duration::from_millis(500));
    let server = start_with(sized_origin(), limits).await;
    let mut half_open = send(server, "GET /1 HTT").await;
    assert!(exchange(server, "GET /1", "").await.starts_with("HTTP/1.1 200"));
    // The second client could only be served once the first had been closed.
    assert!(
        timeout(Duration::from_millis(100), half_open.read_to_end(&mut Vec::new())).await.is_ok()
    );
}

#[tokio::test]
async fn each_fault_looks_on_the_wire_as_its_name_says() {
    let faulty = async |name: &str| {
        let mut fault = Fault::new(FAULT_KINDS.iter().find(|kind| kind.name == name).unwrap());
        fault.after = Some(0.5);
        let mut stream = send(
            start_shaped(&[fault], sized_origin()).await,
            "GET /8 HTTP/1.1\r\nHost: p\r\n\r\n",
        )
        .await;
        let head =
            if name == "reset" { String::new() } else { read_until(&mut stream, "\r\n\r\n").await };
        (head, stream)
    };
    assert!(faulty("status").await.0.starts_with("HTTP/1.1 503"));
    assert_eq!(
        read_rest(&mut faulty("reset").await.1).await.unwrap_err().kind(),
        ErrorKind::ConnectionReset
    );

    let (head, mut truncated) = faulty("truncate").await;
    assert!(head.contains("content-length: 8"));
    assert_eq!(read_rest(&mut truncated).await.unwrap().len(), 4);

    let (_, mut stalled) = faulty("stall").await;
    read_until(&mut stalled, "\x07\x07\x07\x07").await;
    assert!(timeout(Duration::from_millis(200), stalled.read_u8()).await.is_err());
}
