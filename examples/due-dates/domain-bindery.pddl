; The bindery binds sheets into books. It hides its machines, their speed, and its opening hours.
(define (domain print-run)
  (:requirements :typing :fluents :durative-actions :timed-initial-literals :factored-privacy)

  (:types job place machine - object
          dock customer - place)

  (:predicates
    ; All that the firms share: where each job's sheets and books are, and whether it is still due.
    (sheets-on ?j - job ?d - dock)
    (books-on ?j - job ?d - dock)
    (delivered ?j - job ?c - customer)
    (in-time ?j - job)
    (:private
      (works-at ?d - dock) (open) (idle ?m - machine) (suits ?m - machine ?j - job)
      (received ?j - job) (bound ?j - job)))

  (:functions
    (total-cost) - number
    (:private
      (binding-time ?j - job) - number
      (binding-cost ?j - job) - number))

  (:durative-action receive
    :parameters (?j - job ?d - dock)
    :duration (= ?duration 10)
    :condition (and (at start (works-at ?d)) (at start (sheets-on ?j ?d)) (over all (open)))
    :effect (and (at start (not (sheets-on ?j ?d))) (at end (received ?j))
                 (at end (increase (total-cost) 5))))

  ; A machine runs unattended, so binding may go on through the break.
  (:durative-action bind
    :parameters (?m - machine ?j - job)
    :duration (= ?duration (binding-time ?j))
    :condition (and (at start (suits ?m ?j)) (at start (idle ?m)) (at start (received ?j))
                    (at start (open)))
    :effect (and (at start (not (idle ?m))) (at start (not (received ?j)))
                 (at end (idle ?m)) (at end (bound ?j))
                 (at end (increase (total-cost) (binding-cost ?j)))))

  (:durative-action release
    :parameters (?j - job ?d - dock)
    :duration (= ?duration 10)
    :condition (and (at start (works-at ?d)) (at start (bound ?j)) (over all (open)))
    :effect (and (at start (not (bound ?j))) (at end (books-on ?j ?d))
                 (at end (increase (total-cost) 5)))))
