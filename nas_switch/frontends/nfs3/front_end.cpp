#include "nas_switch/frontends/nfs3/front_end.hpp"

#include <boost/asio/this_coro.hpp>
#include <spdlog/spdlog.h>

#include "nas_switch/frontends/nfs3/session.hpp"
#include "nas_switch/frontends/nlm/protocol.hpp"
#include "nas_switch/rpc/registration.hpp"

namespace nas::nfs3 {
namespace {

using rpc::Transport;
using Claim = rpc::Registration::Claim;

class RunningFrontEnd final : public FrontEnd {
 public:
  RunningFrontEnd(const Executor& executor, Clock& clock, FileSystem& files, const AccessPolicy& access,
                  RequestIds& request_ids)
      : executor_(executor),
        service_{clock, files, access, request_ids, DuplicateCache(clock), TaskGroup(executor)},
        server_(executor, clock, std::bind_front(open_session, std::ref(service_))),
        portmapper_(executor, clock, std::bind_front(&RunningFrontEnd::open_portmap_session, this)) {}

  Async<> start(Settings settings) {
    service_.open_lock_session = std::move(settings.open_lock_session);
    CO_TRY(const auto port, server_.listen(settings.address, settings.port, settings.io_threads));
    offers_ = {settings.address,
               port,
               {{nfs_program, Transport::tcp},
                {acl_program, Transport::tcp},
                {mount_program, Transport::tcp},
                {mount_program, Transport::udp}}};
    if (!settings.portmap) co_return Result<>();
    const auto entered = co_await enter_portmap();
    in_portmap_ = entered.has_value();
    if (!entered) {
      spdlog::warn(
          "no portmapper names this switch, so clients must mount with "
          "vers=3,proto=tcp,port={0},mountport={0},nolock: {1}",
          port, entered.error().message());
    }
    co_return Result<>();
  }

  std::uint16_t port() const override { return offers_.port; }
  bool in_portmap() const override { return in_portmap_; }

  Task<> stop() override {
    for (auto& registration : registrations_) co_await registration.leave();
    co_await portmapper_.stop();
    co_await server_.stop();
    co_await service_.background_tasks.join();
  }

 private:
  Async<> enter_portmap() {
    // All versions, or clients would go to the other server for those that we lack.
    auto& registration = registrations_.emplace_back(executor_, service_.clock, offers_, Claim::all_versions);
    const auto entered = co_await registration.enter(standard_port);
    if (registration.has_replaced_another()) {
      spdlog::warn(
          "taking the place of another running server in rpcbind; a backend on this machine needs "
          "?nfsport= and &mountport= in its URL, or set `portmap: off`");
    }
    if (entered && service_.open_lock_session) co_await register_locks();
    if (!failed_with(entered, Errc::unavailable)) co_return entered;
    if (service_.open_lock_session) {
      for (const auto program : {nlm::lock_program, nlm::status_program}) {
        for (const auto& offer : offers_of(program).programs) offers_.programs.push_back(offer);
      }
    }
    CO_ENSURE(portmapper_.listen(offers_.address, rpc::portmap_port));
    co_return Result<>();
  }

  rpc::Offers offers_of(rpc::Program program) const {
    return {offers_.address, offers_.port, {{program, Transport::tcp}, {program, Transport::udp}}};
  }

  // This machine's own NFS mounts can lock only through its own status monitor, which calls their lock
  // manager by version 3. So both stay.
  Task<> register_locks() {
    auto& locks = registrations_.emplace_back(executor_, service_.clock, offers_of(nlm::lock_program),
                                              Claim::own_versions);
    if (const auto entered = co_await locks.enter(standard_port); !entered) {
      spdlog::warn("clients cannot find the lock manager, and must mount with nolock: {}",
                   entered.error().message());
    }
    auto& status = registrations_.emplace_back(executor_, service_.clock, offers_of(nlm::status_program),
                                               Claim::unless_running);
    if (const auto entered = co_await status.enter(standard_port); !entered) {
      spdlog::warn(
          "clients cannot find the switch's status monitor ({}), so one that reboots keeps its locks until "
          "it "
          "locks again; stop rpc.statd if this machine mounts no NFS itself",
          entered.error().message());
    }
  }

  // Strangers get no datagrams, whose sender's address may be forged to flood somebody else.
  std::unique_ptr<rpc::Session> open_portmap_session(const rpc::Ends& ends, Transport transport) const {
    if (transport == Transport::udp && !service_.access.admit(ends.peer_address, std::nullopt))
      return nullptr;
    return rpc::open_portmap_session(offers_, ends, transport);
  }

  Executor executor_;
  Service service_;
  rpc::Offers offers_;
  rpc::Server server_;
  rpc::Server portmapper_;
  std::list<rpc::Registration> registrations_;
  bool in_portmap_ = false;
};

}  // namespace

Async<std::unique_ptr<FrontEnd>> start_front_end(Clock& clock, FileSystem& files, const AccessPolicy& access,
                                                 RequestIds& request_ids, Settings settings) {
  const auto executor = co_await boost::asio::this_coro::executor;
  auto front_end = std::make_unique<RunningFrontEnd>(executor, clock, files, access, request_ids);
  CO_ENSURE(co_await front_end->start(std::move(settings)));
  co_return front_end;
}

}  // namespace nas::nfs3
