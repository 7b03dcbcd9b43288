"""WebRTC in: the offer and its answer, ICE, DTLS and SRTP. What comes out is ordinary RTP."""
