#include "nas_switch/cluster/sites.hpp"

#include <fmt/format.h>

namespace nas {

Sites::Sites(Executor executor, Clock& clock, peer::Network& network, const SharedStore& catalog,
             Workers& coder)
    : all_(network.other_sites()),
      network_(&network),
      catalog_(&catalog),
      coder_(&coder),
      courier_(std::in_place, std::move(executor), clock, network) {
  all_.insert(all_.begin(), network.own_site());
}

Result<> Sites::check_links() const {
  for (const auto& site : others()) {
    if (const auto last_error = network_->last_error(site))
      return fail(Errc::unavailable, fmt::format("site {}: it cannot be reached: {}", site, *last_error));
  }
  return {};
}

void Sites::serve() {
  if (courier_) courier_->serve(std::bind_front(&Sites::dispatch, this));
}

Task<> Sites::stop() {
  if (courier_) co_await courier_->stop();
}

Async<Slice> Sites::carry(std::string site, std::string topic, std::string question,
                          std::optional<Duration> timeout) {
  if (std::ranges::count(all_, site) == 0)
    co_return fail(Errc::not_found, fmt::format("there is no switch at site {}", site));
  auto answer = co_await courier_->ask(site, std::move(topic), std::move(question), timeout);
  if (!answer) co_return fail(answer.error(), "site " + site);
  co_return answer;
}

Async<std::string> Sites::dispatch(std::string topic, Slice question) {
  const auto found = topics_.find(topic);
  if (found == topics_.end())
    co_return fail(Errc::not_supported, fmt::format("it does not know '{}'; is it another release?", topic));
  co_return co_await found->second.remote(std::move(question));
}

}  // namespace nas
