#include "nas_switch/frontends/nfs3/session.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/frontends/access/admission.hpp"
#include "nas_switch/frontends/nfs3/procedures.hpp"
#include "nas_switch/frontends/nlm/protocol.hpp"
#include "nas_switch/limits/nfs.hpp"

namespace nas::nfs3 {
namespace {

Task<xdr::Writer> at_once(xdr::Writer reply) { co_return reply; }

void write_failure(xdr::Writer& out, Status status, const ProcedureInfo& procedure) {
  out.u32(raw(status));
  for (int part = 0; part < procedure.parts_of_failure; ++part) out.boolean(false);
}

class ClientSession final : public rpc::Session {
 public:
  ClientSession(Service& service, const rpc::Ends& ends, rpc::Transport transport)
      : service_(service),
        admission_(service.access, service.clock, ends.peer_address, ends.peer_port),
        ends_(ends),
        transport_(transport) {}

  Task<xdr::Writer> answer(rpc::Call call) override {
    const auto program = call.program.number;
    const bool is_for_locks = program == nlm::lock_program.number || program == nlm::status_program.number;
    if (is_for_locks && service_.open_lock_session) {
      if (!locks_) locks_ = service_.open_lock_session(ends_, transport_);
      return locks_->answer(std::move(call));
    }
    const auto procedures = procedures_of(program);
    const bool served = transport_ == rpc::Transport::tcp || program == mount_program.number;
    constexpr auto version = nfs_program.version;  // Of all three programs.
    if (procedures.empty() || !served) return at_once(refuse(call.xid, rpc::Refusal::no_such_program));
    if (call.program.version != version) return at_once(rpc::refuse_version(call.xid, version, version));
    if (call.procedure >= procedures.size())
      return at_once(refuse(call.xid, rpc::Refusal::no_such_procedure));

    const auto& procedure = procedures[call.procedure];
    if (procedure.handler == nullptr) return at_once(rpc::begin_reply(call.xid));
    admission_.renew();
    if (procedure.has_status()) {
      if (!grant_) return at_once(refuse_client(call, procedure));
      if (grant_->read_only && procedure.effect != Effect::none)
        return at_once(deny(call, procedure, Errc::read_only));
    }
    return run(std::move(call), procedure);
  }

  Bytes reply_size(const rpc::Call& call) const override {
    if (call.program != nfs_program) return {};
    if (call.procedure == raw(Procedure::readdir) || call.procedure == raw(Procedure::readdirplus)) {
      return limits::max_listing_page;
    }
    if (call.procedure != raw(Procedure::read)) return {};
    xdr::Reader in(call.arguments);
    return std::min(decode<op::Read>(in).length, limits::max_transfer);
  }

 private:
  static xdr::Writer deny(const rpc::Call& call, const ProcedureInfo& procedure, Errc why) {
    auto out = rpc::begin_reply(call.xid);
    write_failure(out, to_status(why), procedure);
    return out;
  }

  xdr::Writer refuse_client(const rpc::Call& call, const ProcedureInfo& procedure) {
    if (!std::exchange(warned_, true)) spdlog::warn("NFS: {}", grant_.error().message());
    return deny(call, procedure, Errc::access_denied);
  }

  Task<xdr::Writer> run(rpc::Call call, const ProcedureInfo& procedure) {
    std::optional<DuplicateCache::Key> key;
    if (procedure.effect != Effect::none) key.emplace(grant_->origin->client, call);
    if (key && !service_.duplicates.begin(*key)) co_return co_await service_.duplicates.reply_to(*key);

    auto exchange = open_exchange(std::move(call));
    const auto header_size = exchange.out.head().size();
    if (procedure.has_status()) exchange.out.u32(raw(Status::ok));
    if (const auto handled = co_await procedure.handler(exchange); !handled) {
      if (handled.error().code == Errc::io) spdlog::warn("NFS: a call failed: {}", handled.error().message());
      exchange.status = to_status(handled.error().code);
    }

    if (!exchange.in.ok()) {
      exchange.out = refuse(rpc::xid_of(exchange.out.head()), rpc::Refusal::garbage_arguments);
    } else if (exchange.status != Status::ok) {
      exchange.out.truncate(header_size);
      write_failure(exchange.out, exchange.status, procedure);
    }
    // A client that was told to try again may do so with the same xid.
    const bool lasting =
        procedure.effect == Effect::single_change && exchange.status != to_status(Errc::unavailable);
    if (key) service_.duplicates.finish(*key, exchange.out, lasting);
    co_return std::move(exchange.out);
  }

  Exchange open_exchange(rpc::Call call) const {
    const Caller nobody{.uid = nobody_uid, .gid = nobody_gid};
    return {.service = service_,
            .caller = grant_ ? grant_->caller_for(std::move(call.caller).value_or(nobody)) : nobody,
            .read_only = !grant_ || grant_->read_only,
            .in = xdr::Reader(std::move(call.arguments)),
            .out = rpc::begin_reply(call.xid)};
  }

  Service& service_;
  Admission admission_;
  const Result<Grant>& grant_ = admission_.grant();
  rpc::Ends ends_;
  rpc::Transport transport_;
  std::unique_ptr<rpc::Session> locks_;
  bool warned_ = false;
};

}  // namespace

std::unique_ptr<rpc::Session> open_session(Service& service, const rpc::Ends& ends,
                                           rpc::Transport transport) {
  return std::make_unique<ClientSession>(service, ends, transport);
}

}  // namespace nas::nfs3
