#include "nas_switch/nfs3/front_end.hpp"

#include <boost/asio/this_coro.hpp>
#include <spdlog/spdlog.h>

#include "nas_switch/nfs3/session.hpp"
#include "nas_switch/rpc/registration.hpp"

namespace nas::nfs3 {
namespace {

using rpc::Transport;

class RunningFrontEnd final : public FrontEnd {
 public:
  RunningFrontEnd(const Executor& executor, Clock& clock, FileSystem& files, const AccessPolicy& access)
      : executor_(executor),
        service_{clock, files, access, DuplicateCache(clock), TaskGroup(executor)},
        server_(executor, clock, std::bind_front(open_session, std::ref(service_))),
        portmapper_(executor, clock, std::bind_front(&RunningFrontEnd::open_portmap_session, this)) {}

  Async<> start(Settings settings) {
    CO_TRY(const auto port, server_.listen(settings.address, settings.port));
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
          "vers=3,proto=tcp,port={0},mountport={0}: {1}",
          port, entered.error().message());
    }
    co_return Result<>();
  }

  std::uint16_t port() const override { return offers_.port; }
  bool in_portmap() const override { return in_portmap_; }

  Task<> stop() override {
    if (registration_) co_await registration_->leave();
    co_await portmapper_.stop();
    co_await server_.stop();
    co_await service_.errands.join();
  }

 private:
  Async<> enter_portmap() {
    const auto entered =
        co_await registration_.emplace(executor_, service_.clock, offers_).enter(standard_port);
    if (!failed_with(entered, Errc::unavailable)) co_return entered;
    CO_ENSURE(portmapper_.listen(offers_.address, rpc::portmap_port));
    co_return Result<>();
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
  std::optional<rpc::Registration> registration_;
  bool in_portmap_ = false;
};

}  // namespace

Async<std::unique_ptr<FrontEnd>> start_front_end(Clock& clock, FileSystem& files, const AccessPolicy& access,
                                                 Settings settings) {
  const auto executor = co_await boost::asio::this_coro::executor;
  auto front_end = std::make_unique<RunningFrontEnd>(executor, clock, files, access);
  CO_ENSURE(co_await front_end->start(std::move(settings)));
  co_return front_end;
}

}  // namespace nas::nfs3
