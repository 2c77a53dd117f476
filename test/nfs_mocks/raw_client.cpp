#include "test/nfs_mocks/raw_client.hpp"

#include <system_error>

#include <arpa/inet.h>
#include <unistd.h>

namespace nas::test {
namespace {

constexpr std::uint32_t last_fragment = 1U << 31;

void check(bool done, const char* what) {
  if (!done) throw std::system_error(errno, std::generic_category(), what);
}

sockaddr address_of(const std::string& address, std::uint16_t port) {
  return std::bit_cast<sockaddr>(sockaddr_in{AF_INET, htons(port), {inet_addr(address.c_str())}});
}

}  // namespace

RawClient::RawClient(std::uint16_t port, const std::string& source_address)
    : socket_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  const timeval timeout{.tv_sec = 60};
  setsockopt(socket_, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
  setsockopt(socket_, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
  const auto source = address_of(source_address, 0);
  const auto server = address_of("127.0.0.1", port);
  check(bind(socket_, &source, sizeof source) == 0, "bind");
  check(connect(socket_, &server, sizeof server) == 0, "connect");
}

RawClient::~RawClient() { close(socket_); }

void RawClient::send_bytes(std::string_view bytes) {
  check(::send(socket_, bytes.data(), bytes.size(), MSG_NOSIGNAL) == std::ssize(bytes), "send");
}

void RawClient::send(const xdr::Writer& message) { send_bytes(as_record(message.flatten())); }

void RawClient::stop_sending() { shutdown(socket_, SHUT_WR); }

bool RawClient::read_exactly(std::string& bytes) {
  const auto length = recv(socket_, bytes.data(), bytes.size(), MSG_WAITALL);
  check(length >= 0 || errno == ECONNRESET, "recv");
  return length == std::ssize(bytes);
}

std::optional<Slice> RawClient::receive() {
  std::string mark(xdr::word_size, '\0');
  if (!read_exactly(mark)) return std::nullopt;
  std::string record(xdr::Reader(Slice(mark)).u32() & ~last_fragment, '\0');
  if (!read_exactly(record)) return std::nullopt;
  return Slice(std::move(record));
}

Result<xdr::Reader> RawClient::receive_results() {
  const auto record = receive();
  if (!record) throw std::runtime_error("the server closed the connection");
  TRY(auto results, rpc::parse_reply(*record));
  xdr::Reader in(std::move(results));
  const auto status = nfs3::Status(in.u32());
  if (status != nfs3::Status::ok) return fail(nfs3::to_errc(status), "status " + std::to_string(raw(status)));
  return in;
}

std::string as_record(std::string_view message) {
  xdr::Writer mark;
  mark.u32(last_fragment | static_cast<std::uint32_t>(message.size()));
  return mark.flatten().append(message);
}

rpc::Xid new_xid() {
  static std::uint32_t last = 0;
  return rpc::Xid(++last);
}

}  // namespace nas::test
