#include "nas_switch/frontends/nlm/service.hpp"

#include "nas_switch/frontends/access/access_policy.hpp"
#include "nas_switch/limits/nlm.hpp"

namespace nas::nlm {
namespace {

constexpr std::uint32_t stat_succ = 0, stat_fail = 1;

bool is_between(Procedure procedure, Procedure first, Procedure last) {
  return first <= procedure && procedure <= last;
}

}  // namespace

class Service::Session final : public rpc::Session {
 public:
  Session(Service& service, const rpc::Ends& ends, rpc::Transport transport)
      : service_(service),
        peer_{ends.peer_address, ends.own_address, transport},
        peer_port_(ends.peer_port) {}

  Task<xdr::Writer> answer(rpc::Call call) override {
    const auto program = call.program.number == lock_program.number ? lock_program : status_program;
    if (call.program != program) co_return rpc::refuse_version(call.xid, program.version, program.version);
    xdr::Reader in(call.arguments);
    auto out = rpc::begin_reply(call.xid);
    if (call.procedure == rpc::null_procedure) co_return out;
    grant_ = service_.access_.admit(peer_.address, peer_port_);  // A reload may have changed the rules.
    if (!grant_ && !std::exchange(warned_, true) && peer_.transport == rpc::Transport::tcp) {
      spdlog::warn("NLM: {}", grant_.error().message());
    }
    const bool is_known =
        co_await (program == lock_program ? serve_nlm(call, in, out) : serve_nsm(call, in, out));
    if (!is_known) co_return refuse(call.xid, rpc::Refusal::no_such_procedure);
    co_return in.ok() ? out : refuse(call.xid, rpc::Refusal::garbage_arguments);
  }

 private:
  Task<bool> serve_nlm(const rpc::Call& call, xdr::Reader& in, xdr::Writer& out) {
    using enum Procedure;
    Procedure procedure{call.procedure};
    if (procedure == granted_res) take_grant_result(in);
    if (is_between(procedure, test_res, granted_res)) co_return true;
    const bool by_message = is_between(procedure, test_msg, granted_msg);
    if (by_message) procedure = Procedure(raw(procedure) - raw(test_msg) + raw(test));
    if (!is_between(procedure, test, granted) && !is_between(procedure, share, free_all)) co_return false;

    Request request{read_arguments(procedure, in), peer_};
    if (!in.ok()) co_return true;
    Reply reply{Status::failed};
    if (grant_) {
      request.caller = grant_->caller_for(call.caller.value_or(Caller{nobody_uid, nobody_gid}));
      request.read_only = grant_->read_only;
      request.by_message = by_message;
      reply = co_await service_.manager_.serve(procedure, request);
    }
    // A client that is not admitted is never called back, since its address may be forged.
    if (by_message && grant_) service_.callbacks_.send_result(procedure, request, reply);
    if (!by_message) write_reply(procedure, request.cookie, reply, out);
    co_return true;
  }

  void take_grant_result(xdr::Reader& in) {
    const std::string cookie(in.opaque(limits::max_nlm_string));
    const Status status{in.u32()};
    if (in.ok() && grant_) service_.callbacks_.on_grant_result(peer_.address, cookie, status);
  }

  // The status monitor serves only this switch's lock manager, so it refuses SM_MON from other programs.
  Task<bool> serve_nsm(const rpc::Call& call, xdr::Reader& in, xdr::Writer& out) {
    using enum StatusProcedure;
    const StatusProcedure procedure{call.procedure};
    if (procedure == simu_crash || procedure > notify) co_return false;
    const std::string name(in.opaque(limits::max_nlm_string));
    if (procedure == notify) {
      const HostState state{in.u32()};
      if (in.ok() && grant_) co_await service_.manager_.on_restart(peer_.address, name, state);
      co_return true;
    }
    if (procedure == stat || procedure == mon) out.u32(procedure == stat ? stat_succ : stat_fail);
    out.u32(raw(service_.clients_->own_state()));
    co_return true;
  }

  Service& service_;
  rpc::Peer peer_;
  std::uint16_t peer_port_;
  Result<Grant> grant_;
  bool warned_ = false;
};

Async<std::unique_ptr<Service>> Service::open(Executor executor, Parts parts, Settings settings) {
  CO_TRY(auto clients, co_await MonitoredClients::open(parts.writer, settings.state_folder / "nlm.db"));
  co_return std::make_unique<Service>(executor, parts, settings, std::move(clients));
}

Service::Service(const Executor& executor, Parts parts, const Settings& settings,
                 std::unique_ptr<MonitoredClients> clients)
    : executor_(executor),
      access_(parts.access),
      clients_(std::move(clients)),
      callbacks_(executor, parts.clock),
      manager_(executor, {parts.clock, parts.files, parts.file_state, *clients_, callbacks_}, settings.site,
               settings.grace) {}

std::unique_ptr<rpc::Session> Service::open_session(const rpc::Ends& ends, rpc::Transport transport) {
  return std::make_unique<Session>(*this, ends, transport);
}

Task<> Service::stop() {
  TaskGroup stopping(executor_);
  stopping.spawn(manager_.stop());
  co_await callbacks_.stop();
  co_await stopping.join();
}

}  // namespace nas::nlm
