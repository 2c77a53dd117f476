#include "nas_switch/rpc/registration.hpp"

#include <algorithm>

#include <spdlog/spdlog.h>

#include "nas_switch/limits/nfs.hpp"

namespace nas::rpc {
namespace {

// Over TCP rpcbind takes registrations only from reserved ports; here it takes them from anyone.
constexpr auto rpcbind_socket = "/run/rpcbind.sock";
constexpr Program rpcbind_program{portmap_program.number, 3};

}  // namespace

Registration::Registration(const Executor& executor, Clock& clock, Offers offers, Claim claim)
    : executor_(executor),
      clock_(clock),
      offers_(std::move(offers)),
      claim_(claim),
      rpcbind_(executor, clock,
               {.host = rpcbind_socket, .find_port = fixed_port(0), .program = rpcbind_program}) {}

Async<> Registration::enter(std::uint16_t standard_port) {
  CO_TRY(const auto existing, co_await entries_for_our_programs());
  if (co_await any_running(existing)) {
    if (claim_ == Claim::unless_running) co_return fail(Errc::exists, "another is registered with rpcbind");
    if (std::ranges::count(existing, standard_port, &Binding::port) > 0 && offers_.port != standard_port) {
      co_return fail(Errc::exists,
                     fmt::format("the server on port {} is registered with rpcbind", standard_port));
    }
    replaced_ = existing;
  }
  entered_ = true;
  for (const auto& entry : existing) CO_ENSURE(co_await change(portmap_procedure::unset, entry));
  for (const auto& entry : our_entries()) CO_ENSURE(co_await change(portmap_procedure::set, entry));
  co_return Result<>();
}

Task<> Registration::leave() {
  // Failures are of no consequence: the next server to start replaces what is left.
  if (std::exchange(entered_, false)) {
    const auto entries = co_await entries_for_our_programs();
    for (const auto& entry : entries.value_or(std::vector<Binding>())) {
      if (entry.port() == offers_.port) co_await change(portmap_procedure::unset, entry);
    }
    for (const auto& entry : replaced_) co_await change(portmap_procedure::set, entry);
  }
  co_await rpcbind_.stop();
}

std::vector<Binding> Registration::our_entries() const {
  std::vector<Binding> entries;
  for (const auto& offer : offers_.programs) {
    entries.push_back(Binding::of(offer, offers_.address, offers_.port));
    if (offers_.address == "::") entries.push_back(Binding::of(offer, "0.0.0.0", offers_.port));
  }
  return entries;
}

Async<std::vector<Binding>> Registration::entries_for_our_programs() {
  const auto message = rpcbind_.begin(portmap_procedure::dump);
  CO_TRY(const auto reply, co_await rpcbind_.call(message, clock_.instant() + limits::rpcbind_timeout));
  std::vector<Binding> entries;
  for (xdr::Reader in(reply.results); in.boolean();) {
    auto entry = Binding::read(in);
    const auto same = [&](const Offer& offer) {
      return claim_ == Claim::own_versions ? offer.program == entry.program
                                           : offer.program.number == entry.program.number;
    };
    if (in.ok() && std::ranges::any_of(offers_.programs, same)) entries.push_back(std::move(entry));
  }
  co_return entries;
}

Async<> Registration::change(std::uint32_t procedure, Binding binding) {
  auto message = rpcbind_.begin(procedure);
  binding.write(message);
  CO_TRY(const auto reply, co_await rpcbind_.call(message, clock_.instant() + limits::rpcbind_timeout));
  if (xdr::Reader(reply.results).boolean()) co_return Result<>();
  co_return fail(Errc::not_permitted,
                 fmt::format("rpcbind keeps another user's entry for program {}", binding.program.number));
}

// A server that was killed leaves its entries behind.
Task<bool> Registration::any_running(std::vector<Binding> entries) {
  for (const auto& entry : entries) {
    if (entry.network != "tcp" || entry.port() == offers_.port) continue;
    const auto host = entry.host() == "0.0.0.0" ? "127.0.0.1" : entry.host();
    if (co_await make_dialer(executor_, clock_, host)->dial(entry.port())) co_return true;
  }
  co_return false;
}

}  // namespace nas::rpc
