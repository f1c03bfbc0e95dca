; What the courier knows at first. Times are minutes after 6:00.
(define (problem two-jobs)
  (:domain print-run)

  (:objects
    catalogue programme - job
    printer-dock bindery-dock - dock
    museum theatre - customer
    (:private
      blue-van - van
      garage - place))

  (:init
    (= (total-cost) 0)
    ; The due dates: the programme at 13:00, and the catalogue at 17:00.
    (in-time programme) (at 420 (not (in-time programme)))
    (in-time catalogue) (at 660 (not (in-time catalogue)))
    (parked blue-van garage)
    (road garage printer-dock) (= (trip-time garage printer-dock) 20)
    (road printer-dock garage) (= (trip-time printer-dock garage) 20)
    (road printer-dock bindery-dock) (= (trip-time printer-dock bindery-dock) 25)
    (road bindery-dock printer-dock) (= (trip-time bindery-dock printer-dock) 25)
    (road bindery-dock theatre) (= (trip-time bindery-dock theatre) 30)
    (road theatre bindery-dock) (= (trip-time theatre bindery-dock) 30)
    (road bindery-dock museum) (= (trip-time bindery-dock museum) 35)
    (road museum bindery-dock) (= (trip-time museum bindery-dock) 35)
    (road theatre museum) (= (trip-time theatre museum) 15)
    (road museum theatre) (= (trip-time museum theatre) 15))

  (:goal (and (delivered catalogue museum) (delivered programme theatre)))

  (:metric minimize (+ (total-cost) (* 0.5 (total-time)))))
