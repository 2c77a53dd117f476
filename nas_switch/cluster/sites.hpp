#pragma once

#include "nas_switch/catalog/shared_store.hpp"
#include "nas_switch/cluster/messages.hpp"

namespace nas {

template <class Reply>
struct Gathered {
  std::map<std::string, Reply> replies;        // By site.
  std::map<std::string, std::string> missing;  // By site: why, in a sentence that names it.

  // Errc::unavailable if a site is missing.
  Result<> check_complete() const {
    if (missing.empty()) return {};
    return fail(Errc::unavailable, missing.begin()->second);
  }
};

// The switches of a cluster, this one included, as the planner, the access log and the commands see them. It
// tells which one plans, and makes calls to one or several of them through Peers. The procedures must declare
// `control_procedure` as their traits. A single process is a cluster of one. Loop thread only.
class Sites {
 public:
  // For a switch that is in no cluster.
  Sites(Peers& peers, std::string own) : peers_(peers), all_{std::move(own)} {}

  // `coder` encodes and decodes the replies, and must run no long jobs. All arguments must outlive this.
  Sites(Peers& peers, const SharedStore& catalog, Workers& coder);

  bool is_cluster() const { return catalog_ != nullptr; }
  const std::string& own() const { return all_.front(); }
  const std::vector<std::string>& all() const { return all_; }
  std::vector<std::string> others() const { return {all_.begin() + 1, all_.end()}; }

  // Whether this switch is the one that plans, and which one is, as far as is known.
  bool plans() const { return !is_cluster() || catalog_->is_elected(); }
  std::optional<std::string> planner() const { return plans() ? own() : catalog_->elected(); }

  // Only in a cluster.
  const peer::Network& network() const { return peers_.network(); }
  const SharedStore& catalog() const { return *catalog_; }

  // Fails, and names the site, if the link to any site is down.
  Result<> check_links() const;

  template <class Message>
  void answer(std::function<Answer<Message>(Message)> answerer) {
    static_assert(traits_of<Message>.service == peer::Service::control);
    nas::answer<Message>(
        peers_, [answerer](const std::string&, Message message) { return answerer(std::move(message)); });
  }

  // Call it once every procedure has its answerer. Other sites' calls wait until then.
  void serve() { peers_.serve(peer::Service::control); }

  // The message of another site's error starts with the site's name.
  template <class Message>
  Answer<Message> ask(std::string site, Message message, std::optional<Duration> timeout = {}) {
    if (site == own()) co_return co_await nas::ask(peers_, peers_.own_site(), std::move(message));
    CO_ENSURE(check_known(site));
    auto reply = co_await nas::ask(peers_, site, std::move(message), timeout);
    if (!reply) co_return fail(reply.error(), "site " + site);
    co_return reply;
  }

  // Calls these sites in parallel. It fails only with the own site's error.
  template <class Message>
  Async<Gathered<typename Message::Reply>> gather(std::vector<std::string> sites, Message message,
                                                  std::optional<Duration> timeout = {}) {
    Gathered<typename Message::Reply> gathered;
    CO_ENSURE(co_await for_each_index(sites.size(), sites.size(), [&](std::size_t index) {
      return collect(sites[index], message, timeout, &gathered);
    }));
    co_return gathered;
  }

 private:
  template <class Message>
  Async<> collect(std::string site, Message message, std::optional<Duration> timeout,
                  Gathered<typename Message::Reply>* gathered) {
    auto reply = co_await ask(site, std::move(message), timeout);
    if (reply)
      gathered->replies.emplace(site, std::move(*reply));
    else if (site == own())
      co_return fail(reply.error());
    else
      gathered->missing.emplace(site, reply.error().message());
    co_return Result<>();
  }

  Result<> check_known(const std::string& site) const;

  Peers& peers_;
  std::vector<std::string> all_;
  const SharedStore* catalog_ = nullptr;
};

}  // namespace nas
