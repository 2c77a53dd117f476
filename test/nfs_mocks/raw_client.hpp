#pragma once

#include "nas_switch/rpc/nfs3/messages.hpp"
#include "nas_switch/rpc/nfs3/protocol.hpp"

namespace nas::test {

// A blocking connection to a port on loopback, for tests that choose each xid, or each byte.
class RawClient {
 public:
  explicit RawClient(std::uint16_t port, const std::string& source_address = "127.0.0.1");
  RawClient(const RawClient&) = delete;
  RawClient& operator=(const RawClient&) = delete;
  ~RawClient();

  void send_bytes(std::string_view bytes);
  void send(const xdr::Writer& message);
  void stop_sending();

  // Nothing once the server has closed the connection.
  std::optional<Slice> receive();

  // The reply's results after the status, which becomes the error unless it is good.
  Result<xdr::Reader> receive_results();

  Result<xdr::Reader> exchange(const xdr::Writer& message) {
    send(message);
    return receive_results();
  }

 private:
  bool read_exactly(std::string& bytes);

  int socket_;
};

// With its record mark.
std::string as_record(std::string_view message);

rpc::Xid new_xid();

template <class Arguments>
xdr::Writer nfs_call(nfs3::Procedure procedure, const Arguments& arguments,
                     const Caller& caller = Caller::root()) {
  auto message = rpc::begin_call(new_xid(), nfs3::nfs_program, raw(procedure), &caller);
  nfs3::encode(message, arguments);
  return message;
}

}  // namespace nas::test
