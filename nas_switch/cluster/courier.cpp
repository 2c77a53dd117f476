#include "nas_switch/cluster/courier.hpp"

#include <fmt/format.h>

#include "nas_switch/base/hash.hpp"
#include "nas_switch/cluster/codec.hpp"
#include "nas_switch/limits/sites.hpp"

namespace nas {
namespace {

// These follow wire::version.
struct Call {
  std::uint64_t ticket = 0;
  std::string topic;
  bool is_first = false;
  bool has_more = false;  // Of the question.
  std::string piece;
  Bytes received;  // Of the answer.
};

struct Progress {
  std::optional<Bytes> length;  // Of the answer, once there is one.
  std::string piece;
};

}  // namespace

struct Courier::Errand {
  std::string site;
  std::string topic;
  Slice question;
  bool is_abandoned = false;
  std::optional<Result<Slice>> answer;
  Signal answered;
};

struct Courier::Job {
  std::string question;
  bool has_started = false;
  Instant last_asked;
  std::optional<Result<std::string>> answer;
  Signal answered;
};

void Courier::serve(Answerer answerer) {
  answerer_ = std::move(answerer);
  network_.serve(peer::Service::control, std::bind_front(&Courier::receive, this));
}

Task<> Courier::stop() {
  is_stopping_ = true;
  return tasks_.join();
}

Async<Slice> Courier::ask(std::string site, std::string topic, std::string question,
                          std::optional<Duration> timeout) {
  const auto start = clock_.instant();
  const auto obstacle = [&]() -> Result<> {
    if (is_stopping_) return fail(Errc::cancelled);
    if (const auto last_error = network_.last_error(site))
      return fail(Errc::unavailable, "it cannot be reached: " + *last_error);
    if (timeout && clock_.instant() - start >= *timeout) return fail(Errc::unavailable, "it does not answer");
    return {};
  };
  CO_ENSURE(obstacle());
  const auto errand = std::make_shared<Errand>(Errand{site, std::move(topic), Slice(std::move(question))});
  tasks_.spawn(run(errand));
  while (!errand->answer) {
    const auto clear = obstacle();
    errand->is_abandoned = !clear;
    CO_ENSURE(clear);
    co_await errand->answered.wait_for(clock_, limits::site_watch_interval);
  }
  co_return std::move(*errand->answer);
}

Task<> Courier::run(std::shared_ptr<Errand> errand) {
  errand->answer = co_await converse(errand.get());
  errand->answered.notify_all();
}

Async<Slice> Courier::converse(const Errand* errand) {
  Call call{.ticket = random_number(), .topic = errand->topic, .is_first = true};
  std::string answer;
  for (auto rest = errand->question; !errand->is_abandoned; call.is_first = false) {
    const auto piece = rest.part(0_B, limits::site_piece);
    rest = rest.part(piece.size());
    call.piece = piece.view();
    call.has_more = !rest.empty();
    call.received = Bytes(answer.size());
    xdr::Writer message;
    message.u32(wire::version);
    wire::put(message, call);
    const peer::CallOptions options{.bulk = piece.size() > limits::site_short_piece || !answer.empty(),
                                    .once = call.is_first || !piece.empty()};
    CO_TRY(auto reply,
           co_await network_.call(errand->site, peer::Service::control, std::move(message), options));
    CO_TRY(const auto progress, wire::decode<Progress>(std::move(reply)));
    answer += progress.piece;
    if (progress.length && Bytes(answer.size()) >= *progress.length) co_return Slice(std::move(answer));
  }
  co_return fail(Errc::cancelled);
}

Async<xdr::Writer> Courier::receive(std::string site, Slice message) {
  if (is_stopping_) co_return fail(Errc::unavailable, "it is stopping");
  xdr::Reader reader(std::move(message));
  if (const auto version = reader.u32(); version != wire::version) {
    co_return fail(Errc::not_supported,
                   fmt::format("it reads messages of version {}, not {}; run the same release everywhere",
                               wire::version, version));
  }
  CO_TRY(const auto call, wire::decode<Call>(reader.rest()));
  const auto now = clock_.instant();
  std::erase_if(jobs_,
                [&](const auto& job) { return now - job.second->last_asked > limits::site_answer_lifetime; });
  const std::pair key(site, call.ticket);
  if (call.is_first) jobs_[key] = std::make_shared<Job>();
  if (!jobs_.contains(key)) co_return fail(Errc::unavailable, "it was restarted before it had answered");
  const auto job = jobs_.at(key);
  job->last_asked = now;
  job->question += call.piece;

  if (!call.has_more) {
    if (!std::exchange(job->has_started, true)) tasks_.spawn(work(job, call.topic));
    if (!job->answer) co_await job->answered.wait_for(clock_, limits::site_poll_interval);
  }
  Progress progress;
  if (job->answer && !*job->answer) {
    jobs_.erase(key);
    co_return fail(job->answer->error());
  }
  if (job->answer) {
    const auto& answer = **job->answer;
    const auto most = call.received == 0_B ? limits::site_short_piece : limits::site_piece;
    const auto from = std::min(call.received.count(), answer.size());
    progress = {Bytes(answer.size()), answer.substr(from, most.count())};
    if (from + progress.piece.size() == answer.size()) jobs_.erase(key);
  }
  xdr::Writer reply;
  wire::put(reply, progress);
  co_return reply;
}

Task<> Courier::work(std::shared_ptr<Job> job, std::string topic) {
  try {
    job->answer = co_await answerer_(std::move(topic), Slice(std::move(job->question)));
  } catch (const std::exception& thrown) {
    job->answer = fail(Errc::invalid, fmt::format("bad request: {}", thrown.what()));
  }
  job->answered.notify_all();
}

}  // namespace nas
