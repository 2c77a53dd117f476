#include "nas_switch/frontends/nlm/callbacks.hpp"

#include <netinet/in.h>

#include "nas_switch/limits/nlm.hpp"
#include "nas_switch/rpc/portmap.hpp"

namespace nas::nlm {
namespace {

xdr::Writer begin_callback(rpc::Program program, std::uint32_t procedure) {
  const auto root = Caller::root();
  return rpc::begin_call(rpc::Xid(static_cast<std::uint32_t>(random_number())), program, procedure, &root);
}

}  // namespace

// The port is looked up for each call, since a _MSG call to an outdated port would fail unnoticed.
Async<std::uint16_t> NetworkCallbacks::find_port(rpc::Peer peer, rpc::Program program) {
  auto message = begin_callback(rpc::portmap_program, rpc::portmap_procedure::get);
  const std::uint32_t protocol = peer.transport == rpc::Transport::tcp ? IPPROTO_TCP : IPPROTO_UDP;
  for (const auto word : {program.number, program.version, protocol, 0U}) message.u32(word);
  Result<Slice> reply = fail(Errc::unavailable);
  for (unsigned tries = 0; tries < limits::client_portmap_tries && failed_with(reply, Errc::unavailable);
       ++tries) {
    reply = co_await calls_.call(peer, rpc::portmap_port, message, limits::callback_timeout);
  }
  if (!reply) co_return fail(Errc::not_found, "its portmapper does not answer: " + reply.error().message());
  const auto port = xdr::Reader(*reply).at_most(UINT16_MAX);
  if (port == 0) co_return fail(Errc::not_found, fmt::format("it does not run program {}", program.number));
  co_return static_cast<std::uint16_t>(port);
}

Async<bool> NetworkCallbacks::grant(Request request) {
  CO_TRY(const auto port, co_await find_port(request.peer, lock_program));
  request.cookie = fmt::format("{:08x}", static_cast<std::uint32_t>(random_number()));
  auto message =
      begin_callback(lock_program, raw(request.by_message ? Procedure::granted_msg : Procedure::granted));
  write_arguments(Procedure::granted, request, message);
  if (request.by_message) co_return co_await await_grant_result(std::move(request), port, std::move(message));

  CO_TRY(auto reply, co_await calls_.call(request.peer, port, std::move(message), limits::callback_timeout));
  xdr::Reader in(std::move(reply));
  in.opaque();
  const Status status{in.u32()};
  if (!in.ok()) co_return fail(Errc::io, "its answer is cut short");
  co_return status == Status::granted;
}

Async<bool> NetworkCallbacks::await_grant_result(Request request, std::uint16_t port, xdr::Writer message) {
  const auto [grant, is_new] = grants_.try_emplace({request.peer.address, request.cookie});
  if (!is_new) co_return fail(Errc::unavailable);
  const auto sent = co_await calls_.send(request.peer, port, std::move(message), limits::callback_timeout);
  const auto deadline = clock_.instant() + limits::callback_timeout;
  while (sent && !grant->second && !stopped_ && clock_.instant() < deadline) {
    co_await answered_.wait_for(clock_, deadline - clock_.instant());
  }
  const auto status = grants_.extract(grant).mapped();
  CO_ENSURE(sent);
  if (!status) co_return fail(Errc::unavailable, "it does not answer");
  co_return status == Status::granted;
}

void NetworkCallbacks::on_grant_result(const std::string& address, const std::string& cookie, Status status) {
  const auto grant = grants_.find({address, cookie});
  if (grant == grants_.end() || grant->second) return;
  grant->second = status;
  answered_.notify_all();
}

// We cannot know by which name the client mounted us, but its monitor compares addresses.
Async<> NetworkCallbacks::announce_restart(rpc::Peer peer, HostState state) {
  CO_TRY(const auto port, co_await find_port(peer, status_program));
  auto message = begin_callback(status_program, raw(StatusProcedure::notify));
  message.opaque(peer.own_address);
  message.u32(raw(state));
  CO_ENSURE(co_await calls_.call(peer, port, std::move(message), limits::callback_timeout));
  co_return Result<>();
}

void NetworkCallbacks::send_result(Procedure procedure, const Request& request, const Reply& reply) {
  if (stopped_ || results_.running() >= limits::max_results_in_flight) return;
  auto message =
      begin_callback(lock_program, raw(procedure) - raw(Procedure::test) + raw(Procedure::test_res));
  write_reply(procedure, request.cookie, reply, message);
  results_.spawn(deliver(request.peer, std::move(message)));
}

Task<> NetworkCallbacks::deliver(rpc::Peer peer, xdr::Writer message) {
  const auto port = co_await find_port(peer, lock_program);
  if (port) co_await calls_.send(peer, *port, std::move(message), limits::callback_timeout);
  if (!port) spdlog::warn("NLM: cannot answer {}: {}", peer.address, port.error().message());
}

Task<> NetworkCallbacks::stop() {
  stopped_ = true;
  calls_.stop();
  answered_.notify_all();
  co_await results_.join();
}

}  // namespace nas::nlm
