#pragma once

#include <boost/asio/generic/stream_protocol.hpp>
#include <boost/asio/ip/address.hpp>

#include "nas_switch/rpc/transport.hpp"

// What the files behind transport.hpp share.

namespace nas::rpc {

using Socket = boost::asio::generic::stream_protocol::socket;
using SocketAddress = boost::asio::generic::stream_protocol::endpoint;
using SystemError = boost::system::error_code;

std::shared_ptr<Channel> make_channel(Socket socket);

// Makes channels for the loop. One at a time has its socket there too, which is quickest for a lone client;
// the others' system calls are spread over `threads` threads.
using MakeChannel = std::function<std::shared_ptr<Channel>(Socket)>;
MakeChannel spread_channels(const Executor& loop, std::size_t threads);

std::string address_text(const boost::asio::ip::address& address);

// Empty and zero for a local socket.
std::pair<std::string, std::uint16_t> split_address(const SocketAddress& address);

}  // namespace nas::rpc
