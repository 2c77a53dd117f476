#pragma once

#include <any>

#include "nas_switch/base/workers.hpp"
#include "nas_switch/catalog/shared_store.hpp"
#include "nas_switch/cluster/codec.hpp"
#include "nas_switch/cluster/courier.hpp"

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

// The switches of a cluster, this one included, as the planner and the commands see them. A single process is
// a cluster of one. Loop thread only.
//
// A question is a struct with a `topic` and a `Reply`, which wire::encode can write.
class Sites {
 public:
  explicit Sites(std::string own) : all_{std::move(own)} {}

  // `coder` is for long messages, and runs nothing that takes longer. All must outlive this.
  Sites(Executor executor, Clock& clock, peer::Network& network, const SharedStore& catalog, Workers& coder);

  bool is_cluster() const { return network_ != nullptr; }
  const std::string& own() const { return all_.front(); }
  const std::vector<std::string>& all() const { return all_; }
  std::vector<std::string> others() const { return {all_.begin() + 1, all_.end()}; }

  // Whether this switch is the one that plans, and which one is, as far as is known.
  bool plans() const { return !is_cluster() || catalog_->is_elected(); }
  std::optional<std::string> planner() const { return plans() ? own() : catalog_->elected(); }

  // Of a cluster only.
  const peer::Network& network() const { return *network_; }
  const SharedStore& catalog() const { return *catalog_; }

  // Names a site whose link is down.
  Result<> check_links() const;

  template <class Question>
  using Answerer = std::function<Async<typename Question::Reply>(Question)>;

  template <class Question>
  void answer(Answerer<Question> answerer) {
    topics_[Question::topic] = {answerer, std::bind_front(&Sites::answer_remote<Question>, this)};
  }

  // Once every topic has its answerer. Other sites' questions wait until then.
  void serve();

  // Call it together with the network's stop, and with that of whatever answers.
  Task<> stop();

  // Another site's error starts with the site's name.
  template <class Question>
  Async<typename Question::Reply> ask(std::string site, Question question,
                                      std::optional<Duration> timeout = {}) {
    if (site == own()) return answerer<Question>()(std::move(question));
    return ask_remote(std::move(site), std::move(question), timeout);
  }

  // Asks these sites at once. Fails only with the own site's error.
  template <class Question>
  Async<Gathered<typename Question::Reply>> gather(std::vector<std::string> sites, Question question,
                                                   std::optional<Duration> timeout = {}) {
    Gathered<typename Question::Reply> gathered;
    CO_ENSURE(co_await for_each_index(sites.size(), sites.size(), [&](std::size_t index) {
      return collect(sites[index], question, timeout, &gathered);
    }));
    co_return gathered;
  }

 private:
  struct Topic {
    std::any local;  // An Answerer.
    std::function<Async<std::string>(Slice)> remote;
  };

  template <class Question>
  const Answerer<Question>& answerer() const {
    return std::any_cast<const Answerer<Question>&>(topics_.at(Question::topic).local);
  }

  template <class Question>
  Async<std::string> answer_remote(Slice bytes) {
    CO_TRY(auto question, wire::decode<Question>(std::move(bytes)));
    CO_TRY(const auto reply, co_await answerer<Question>()(std::move(question)));
    co_return co_await coder_->run([&] { return Result<std::string>(wire::encode(reply)); });
  }

  template <class Question>
  Async<typename Question::Reply> ask_remote(std::string site, Question question,
                                             std::optional<Duration> timeout) {
    CO_TRY(const auto bytes, co_await carry(site, Question::topic, wire::encode(question), timeout));
    co_return co_await coder_->run([&] { return wire::decode<typename Question::Reply>(bytes); });
  }

  template <class Question>
  Async<> collect(std::string site, Question question, std::optional<Duration> timeout,
                  Gathered<typename Question::Reply>* gathered) {
    auto reply = co_await ask(site, std::move(question), timeout);
    if (reply)
      gathered->replies.emplace(site, std::move(*reply));
    else if (site == own())
      co_return fail(reply.error());
    else
      gathered->missing.emplace(site, reply.error().message());
    co_return Result<>();
  }

  Async<Slice> carry(std::string site, std::string topic, std::string question,
                     std::optional<Duration> timeout);
  Async<std::string> dispatch(std::string topic, Slice question);

  std::vector<std::string> all_;
  peer::Network* network_ = nullptr;
  const SharedStore* catalog_ = nullptr;
  Workers* coder_ = nullptr;
  std::optional<Courier> courier_;
  std::map<std::string, Topic> topics_;
};

}  // namespace nas
