//! What one read of the device gives: a connection's next packets, under one copy of their headers.
//!
//! The kernel leaves it to the device to cut them apart, and takes any run of them back in one write.
//! It checks no TCP checksum that it left to the device, so none is ever computed.

use std::ops::Range;

/// Linux's `virtio_net_hdr`, which comes before the IP header, in the host's byte order.
const PREFIX_BYTES: usize = 10;
const PREFIX_HEADERS_SIZE: Range<usize> = 2..4;
const PREFIX_PAYLOAD_SIZE: Range<usize> = 4..6;
pub(super) const MAX_BATCH_BYTES: usize = PREFIX_BYTES + u16::MAX as usize;

const TCP: u8 = 6;
const LEAST_HEADER_BYTES: usize = 20;
/// PSH and FIN, which belong to a batch's last packet.
const LAST_PACKET_FLAGS: u8 = 0x08 | 0x01;

/// Packets of TCP (RFC 9293) over IPv4 (RFC 791).
pub(super) struct Batch {
    bytes: Vec<u8>,
    tcp_start: usize,
    payload_start: usize,
    /// Of each packet but the last.
    payload_bytes: usize,
}

impl Batch {
    /// The packets with their two addresses swapped. The kernel also sends others than TCP's, such
    /// as IPv6's search for routers.
    pub(super) fn turned_round(read: &[u8]) -> Option<Self> {
        let ip = read.get(PREFIX_BYTES..)?.first_chunk::<LEAST_HEADER_BYTES>()?;
        let tcp_start = PREFIX_BYTES + usize::from(ip[0] & 0xf) * 4;
        let tcp = read.get(tcp_start..)?.first_chunk::<LEAST_HEADER_BYTES>()?;
        let payload_start = tcp_start + usize::from(tcp[12] >> 4) * 4;
        let all_bytes = read.len().checked_sub(payload_start)?;
        if ip[0] >> 4 != 4 || ip[9] != TCP {
            return None;
        }
        let payload_bytes = match u16::from_ne_bytes(read[PREFIX_PAYLOAD_SIZE].try_into().ok()?) {
            0 => all_bytes.max(1),
            size => size.into(),
        };
        let mut bytes = read.to_vec();
        bytes[PREFIX_BYTES..][12..20].rotate_left(4);
        Some(Self { bytes, tcp_start, payload_start, payload_bytes })
    }

    pub(super) fn source_port(&self) -> u16 {
        u16::from_be_bytes([self.bytes[self.tcp_start], self.bytes[self.tcp_start + 1]])
    }

    pub(super) fn packet_count(&self) -> usize {
        (self.bytes.len() - self.payload_start).div_ceil(self.payload_bytes).max(1)
    }

    /// A packet's size on the link.
    pub(super) fn packet_bytes(&self, index: usize) -> usize {
        self.payload_start - PREFIX_BYTES + self.payload(index..index + 1).len()
    }

    pub(super) fn payload(&self, packets: Range<usize>) -> &[u8] {
        let all = &self.bytes[self.payload_start..];
        &all[packets.start * self.payload_bytes..all.len().min(packets.end * self.payload_bytes)]
    }

    /// What must be written before the [`Self::payload`] of these packets.
    pub(super) fn headers(&self, packets: Range<usize>) -> Vec<u8> {
        let mut headers = self.bytes[..self.payload_start].to_vec();
        let headers_bytes = (self.payload_start - PREFIX_BYTES) as u16;
        headers[PREFIX_HEADERS_SIZE].copy_from_slice(&headers_bytes.to_ne_bytes());
        let (ip, tcp) = headers[PREFIX_BYTES..].split_at_mut(self.tcp_start - PREFIX_BYTES);

        let sequence = u32::from_be_bytes([tcp[4], tcp[5], tcp[6], tcp[7]]);
        let skipped_bytes = (packets.start * self.payload_bytes) as u32;
        tcp[4..8].copy_from_slice(&sequence.wrapping_add(skipped_bytes).to_be_bytes());
        if packets.end < self.packet_count() {
            tcp[13] &= !LAST_PACKET_FLAGS;
        }

        let total_bytes = headers_bytes + self.payload(packets).len() as u16;
        ip[2..4].copy_from_slice(&total_bytes.to_be_bytes());
        ip[10..12].fill(0);
        let checksum = !ones_complement_sum(ip);
        ip[10..12].copy_from_slice(&checksum.to_be_bytes());
        headers
    }
}

fn ones_complement_sum(header: &[u8]) -> u16 {
    header.chunks_exact(2).fold(0, |sum: u16, word| {
        let (sum, has_carried) = sum.overflowing_add(u16::from_be_bytes([word[0], word[1]]));
        sum + u16::from(has_carried)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From 10.0.0.1:8080 to 10.0.0.2, with FIN, in packets of 100 bytes that count from `u32::MAX`.
    fn read(payload_bytes: u8) -> Vec<u8> {
        let mut read = vec![0; PREFIX_BYTES + 40];
        read[PREFIX_PAYLOAD_SIZE].copy_from_slice(&100_u16.to_ne_bytes());
        let packet = &mut read[PREFIX_BYTES..];
        (packet[0], packet[9], packet[32], packet[33]) = (0x45, TCP, 0x50, 0x11);
        packet[12..22].copy_from_slice(&[10, 0, 0, 1, 10, 0, 0, 2, 0x1f, 0x90]);
        packet[24..28].fill(0xff);
        read.extend(0..payload_bytes);
        read
    }

    #[test]
    fn only_tcp_over_ipv4_is_turned_round() {
        let mut read = read(0);
        let batch = Batch::turned_round(&read).unwrap();
        assert_eq!(
            (batch.source_port(), batch.packet_count(), batch.packet_bytes(0)),
            (8080, 1, 40)
        );
        assert_eq!(batch.headers(0..1)[PREFIX_BYTES..][12..20], [10, 0, 0, 2, 10, 0, 0, 1]);
        assert!((0..read.len()).all(|length| Batch::turned_round(&read[..length]).is_none()));
        read[PREFIX_BYTES] = 0x65;
        assert!(Batch::turned_round(&read).is_none());
    }

    #[test]
    fn a_run_of_packets_gets_its_own_length_place_flags_and_checksum() {
        let batch = Batch::turned_round(&read(250)).unwrap();
        assert_eq!([0, 1, 2].map(|index| batch.packet_bytes(index)), [140, 140, 90]);
        for (packets, total_bytes, sequence, flags) in
            [(0..2, 240, [255; 4], 0x10), (1..3, 190, [0, 0, 0, 99], 0x11)]
        {
            assert_eq!(usize::from(batch.payload(packets.clone())[0]), packets.start * 100);
            let headers = &batch.headers(packets)[PREFIX_BYTES..];
            assert_eq!(
                (headers[3], &headers[24..28], headers[33]),
                (total_bytes, &sequence[..], flags)
            );
            assert_eq!(ones_complement_sum(&headers[..20]), 0xffff);
        }
    }
}
