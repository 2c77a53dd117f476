#pragma once

#include "nas_switch/frontends/access/access_policy.hpp"
#include "nas_switch/frontends/nfs3/front_end.hpp"
#include "nas_switch/frontends/retries/request_ids.hpp"
#include "test/memory/memory_file_system.hpp"
#include "test/nfs_mocks/background_loop.hpp"

namespace nas::test {

// Our own front end on loopback, over files in memory, with the faults that no real server shows on demand.
// Requests are named by their types, such as "Remove".
class MockServer final : private Layer<MockServer> {
 public:
  // The rule is for 127.0.0.1.
  explicit MockServer(MemoryFileSystem::Traits traits = {}, AccessRule rule = {.root_squash = false});
  ~MockServer() override;

  std::uint16_t port() const { return port_; }
  std::string url(std::string_view path = "/") const;
  Handle root();

  // It comes back on the same port, with the same files and even the same write verifier.
  void stop();
  void start();

  // Such requests wait until they are released.
  void hold(const std::string& request);
  void release();

  // Such requests fail, until this is called again without a code.
  void fail_with(const std::string& request, std::optional<Errc> code);

  // How many have arrived.
  std::size_t count(const std::string& request);
  void wait_for(const std::string& request, std::size_t count);
  Caller last_caller();

  // Changes or reads the files directly. Throws if it fails.
  template <class Request>
  typename Request::Reply direct(const Request& request) {
    std::optional<typename Request::Reply> reply;
    loop_.call([&] { reply = memory_.run(request).value(); });
    return *reply;
  }

 private:
  friend Layer;
  template <class Request>
  Answer<Request> serve(Caller caller, Request request);
  Task<> listen();
  Task<> wind_down();

  BackgroundLoop loop_;
  MemoryFileSystem memory_{loop_.clock()};
  AccessPolicy access_;
  RequestIds request_ids_{loop_.clock()};
  std::uint16_t port_ = 0;
  std::unique_ptr<nfs3::FrontEnd> front_end_;
  std::set<std::string> held_;
  Signal released_;
  std::map<std::string, std::optional<Errc>> failures_;
  std::map<std::string, std::size_t> counts_;
  Caller last_caller_{};
};

// Checks until the condition holds, and throws if a minute passes first.
void eventually(const std::function<bool()>& condition);

}  // namespace nas::test

extern template class nas::Layer<nas::test::MockServer>;
