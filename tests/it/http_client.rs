//! The real HTTP client, against servers that each test starts on loopback.

use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;
use veilpost_shared::edges::{CallLimits, Http, HttpError};
use veilpost_shared::http_client::HttpClient;

const LIMITS: CallLimits =
    CallLimits { timeout: Duration::from_secs(30), response_bytes: 1_000, public_only: false };

/// Calls a server that answers with `head` and then repeats `tail` until the client leaves.
/// Returns the result and how many connections the server saw.
async fn exchange(
    host: &str,
    head: &'static str,
    tail: &'static str,
    limits: CallLimits,
) -> (Result<u16, HttpError>, usize) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{host}:{}/", listener.local_addr().unwrap().port());
    let connections = std::cell::Cell::new(0);
    let serve = async {
        loop {
            let (mut socket, _) = listener.accept().await.unwrap();
            connections.set(connections.get() + 1);
            assert!(socket.read(&mut [0; 1024]).await.unwrap() > 0);
            socket.write_all(head.as_bytes()).await.unwrap();
            while !tail.is_empty() && socket.write_all(tail.as_bytes()).await.is_ok() {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
        }
    };
    let client = HttpClient::new().unwrap();
    tokio::select! {
        result = client.call(http::Request::post(url).body(Default::default()).unwrap(), limits) => {
            (result.map(|response| response.status().as_u16()), connections.get())
        }
        () = serve => unreachable!(),
    }
}

const ENDLESS: &str = "HTTP/1.1 200 OK\r\n\r\n";

#[tokio::test]
async fn a_private_address_is_refused_by_name_or_literal_before_any_connection() {
    for host in ["localhost", "127.0.0.1", "2130706433"] {
        assert_eq!(
            exchange(host, ENDLESS, "", CallLimits { public_only: true, ..LIMITS }).await,
            (Err(HttpError::NotPublic), 0),
            "{host}"
        );
        assert_eq!(exchange(host, ENDLESS, "", LIMITS).await, (Ok(200), 1), "{host}");
    }
}

#[tokio::test]
async fn a_cut_connection_is_no_answer_and_is_not_tried_again() {
    assert_eq!(exchange("127.0.0.1", "", "", LIMITS).await, (Err(HttpError::NoAnswer), 1));
}

#[tokio::test]
async fn a_redirect_is_not_followed() {
    assert_eq!(
        exchange("127.0.0.1", "HTTP/1.1 307 Moved\r\nlocation: /b\r\n\r\n", "", LIMITS).await,
        (Ok(307), 1)
    );
}

#[tokio::test]
async fn an_endless_body_is_stopped_by_size_or_by_time() {
    let by_size =
        exchange("127.0.0.1", ENDLESS, "0123456789", CallLimits { response_bytes: 50, ..LIMITS })
            .await;
    assert_eq!(by_size.0, Err(HttpError::TooLarge(http::StatusCode::OK)));
    let by_time = exchange(
        "127.0.0.1",
        ENDLESS,
        "x",
        CallLimits { timeout: Duration::from_secs(3), ..LIMITS },
    )
    .await;
    assert_eq!(by_time.0, Err(HttpError::Incomplete(http::StatusCode::OK)));
}

#[tokio::test]
async fn a_port_that_refuses_has_certainly_received_nothing() {
    // Bound but not listening, so the port stays ours.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let request = http::Request::post(format!("http://{}/", socket.local_addr().unwrap()))
        .body(Default::default())
        .unwrap();
    assert_eq!(
        HttpClient::new().unwrap().call(request, LIMITS).await.err(),
        Some(HttpError::NotConnected)
    );
}
